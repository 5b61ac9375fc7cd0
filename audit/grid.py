"""The designs. Each noise, calendar and family appears both in a short sample and in a long one."""

from audit.effects import Effects
from audit.forecasts import Accuracy, Responses
from audit.models import Design
from audit.omitted import Omitted
from audit.roots import Roots
from audit.series import Description
from audit.wide import Wide

_JOINT = ("equal", "granger", "last lag", "interval", "survives", "portmanteau", "band")
_CHECKS = ("portmanteau", "band")
_WIDTH = ("variance interval",)
_SLOW = ("step", "step test", "trend")

MODELS = [
    Design("PVAR", "gaussian", "trading-week", 260, 5),
    Design("PVAR", "gjr", "trading-week", 100, 5),
    Design("PVAR", "gjr", "trading-week", 1000, 2, gaps="dropped"),
    Design("PVAR", "sv", "trading-week", 250, 2),
    Design("PVAR", "product", "trading-week", 100, 2),
    Design("PVAR", "product", "trading-week", 1000),
    Design("PVAR", "gaussian", "trading-week", 520, memory=0.7, order=2, gaps="dropped"),
    Design("PVAR", "pollution", "week", 52, 2, memory=0.6, gaps="kept"),
    Design("PVAR", "pollution", "week", 156, memory=0.6, order=2),
    Design("PVAR", "drifting", "trading-week", 100, warns=_JOINT),
    Design("PVAR", "drifting", "trading-week", 250, 2),
    Design("PVAR", "drifting", "trading-week", 1000),
    Design("PVAR", "pollution", "hours", 60, 2, memory=0.8, gaps="kept"),
    Design("PVAR", "sv", "hours", 30),
    Design("PVAR", "gaussian", "months", 20, 2),
    Design("PVAR", "gaussian", "months", 20, 5, warns=_CHECKS),
    Design("PVAR", "pollution", "months", 20, 2, memory=0.5),
    Design("PVAR", "gjr", "months", 40, 2),
    Design("PVAR", "drifting", "months", 40, 2, warns=_JOINT),
    Design("PVAR", "sv", "quarters", 15, 2, memory=0.5, warns=_CHECKS),
    Design("PVAR", "product", "quarters", 60),
    Design("PVAR", "gaussian", "months", 20, 2, variant="fourier"),
    Design("PVAR", "gjr", "months", 20, 2, variant="fourier"),
    Design("PVAR", "pollution", "days", 10, memory=0.5, variant="fourier"),
    Design("PARMA", "pollution", "week", 156, memory=0.6, ma=0.3, gaps="kept"),
    Design("PARMA", "gaussian", "trading-week", 520, memory=0.6, ma=0.3, gaps="dropped"),
    Design("PARMA", "gjr", "months", 20, memory=0.6, ma=0.3, warns=("equal", "interval")),
    Design("PARMA", "sv", "hours", 60, memory=0.8),
    Design("PARMA", "product", "quarters", 30, memory=0.5, order=2, warns=_CHECKS),
    Design("PARMA", "drifting", "week", 260, memory=0.5),
    Design("PARMA", "gaussian", "months", 20, memory=0.5, order=2, variant="fourier"),
    Design("PARMA", "gjr", "months", 20, memory=0.6, ma=0.3, variant="fourier", warns=("equal", "interval")),
    Design("regime ARMA", "gaussian", "week", 156, memory=0.7, variant="threshold"),
    Design("regime ARMA", "gjr", "trading-week", 250, order=2, variant="threshold"),
    Design("regime ARMA", "sv", "week", 52, memory=0.7, ma=0.3, variant="neighbour"),
    Design("regime ARMA", "product", "months", 20, memory=0.7, variant="neighbour"),
    Design("regime ARMA", "pollution", "week", 156, memory=0.7, variant="intercept", gaps="dropped"),
    Design("regime ARMA", "pollution", "week", 156, memory=0.7, order=2, variant="level", gaps="kept"),
    Design("regime ARMA", "drifting", "week", 260, memory=0.5, variant="intercept"),
    Design("lag-augmented", "gaussian", "quarters", 14, 2, order=2),
    Design("lag-augmented", "gaussian", "quarters", 14, 2, variant="seasonal"),
    Design("lag-augmented", "sv", "quarters", 30, 2, order=2),
    Design("lag-augmented", "pollution", "months", 20, 5, order=2),
    Design("lag-augmented", "gjr", "trading-week", 200, 2, order=2, gaps="dropped"),
    Design("lag-augmented", "product", "hours", 20, 2),
    Design("lag-augmented", "drifting", "trading-week", 250, 2),
]

SERIES = [
    Description("gaussian", "months", 20),
    Description("gaussian", "months", 8, memory=0.5, warns=_WIDTH),
    Description("gaussian", "months", 20, memory=1, trend=0.3),
    Description("pollution", "months", 20, memory=0.5, warns=_WIDTH),
    Description("pollution", "week", 156, memory=0.7),
    Description("pollution", "hours", 60, memory=0.9, gaps="kept"),
    Description("gjr", "trading-week", 500, memory=1, trend=0.05, gaps="dropped"),
    Description("gjr", "trading-week", 1000, warns=_WIDTH),
    Description("sv", "trading-week", 500, warns=_WIDTH),
    Description("sv", "quarters", 15, memory=0.5, trend=0.2),
    Description("product", "trading-week", 100, warns=_WIDTH),
    Description("drifting", "trading-week", 250),
]

ROOTS = [
    Roots("gaussian", "quarters", 14),
    Roots("sv", "quarters", 30),
    Roots("gaussian", "quarters", 30, early=3),
    Roots("gaussian", "quarters", 30, ma=-0.5),
    Roots("pollution", "months", 20),
    Roots("gaussian", "quarters", 30, seasonal=False, early=3),
    Roots("gaussian", "quarters", 30, seasonal=False, ma=-0.5, warns=("integration",)),
    Roots("gjr", "trading-week", 60, seasonal=False, gaps="dropped"),
]

OMITTED = [
    Omitted("gjr", "trading-week", 100, 2, 0.15),
    Omitted("sv", "trading-week", 250, 2, 0.1),
    Omitted("sv", "trading-week", 250, 2, 0.3, once=True),
    Omitted("gjr", "trading-week", 100, 5, 0.15),
    Omitted("gaussian", "months", 25, 2, 0.2),
    Omitted("pollution", "week", 156, 1, 0.12),
]

EFFECTS = [
    Effects("PVAR", "pollution", "week", 156, 2, memory=0.6, gaps="kept"),
    Effects("PVAR", "pollution", "week", 52, 2, memory=0.6),
    Effects("PVAR", "gaussian", "week", 104, memory=0.98, warns=_SLOW),
    Effects("PVAR", "sv", "hours", 30, memory=0.8, gaps="kept"),
    Effects("PVAR", "pollution", "months", 15, memory=0.5),
    Effects("PARMA", "pollution", "week", 104, memory=0.8, ma=-0.3, gaps="kept"),
    Effects("PARMA", "gjr", "trading-week", 150, gaps="dropped"),
    Effects("regime ARMA", "pollution", "week", 104, memory=0.7, gaps="kept"),
    Effects("lag-augmented", "sv", "week", 104, 2, memory=1, warns=_SLOW),
]

WIDE = [Wide("pollution", 60, 0.6), Wide("sv", 104, 0.7, order=2)]

FORECASTS = [
    Accuracy("gaussian", 40, 1),
    Accuracy("gjr", 260, 1),
    Accuracy("sv", 260, 5),
    Accuracy("pollution", 365, 1),
    Accuracy("pollution", 365, 5),
    Responses("gaussian", "months", 20, 0.5),
    Responses("product", "trading-week", 500, 0.0),
    Responses("gjr", "trading-week", 1000, 0.0),
    Responses("sv", "trading-week", 250, 0.0),
    Responses("pollution", "week", 260, 0.6),
]

SLOWER = {"Many series": 5}  # these get that many times fewer samples
GRID = {
    "Models": MODELS,
    "Regressors and means": EFFECTS,
    "Many series": WIDE,
    "An omitted lag": OMITTED,
    "Describing a series": SERIES,
    "Unit roots": ROOTS,
    "Forecasts and responses": FORECASTS,
}
