"""Periodic time-series models, with inference that holds when the errors are uncorrelated but dependent.

PVAR means *periodic* VAR. The names below are the public interface; the modules behind them are private.
"""

from pvarcore._arma.identifiability import Identifiability, identifiability
from pvarcore._arma.parma import PARMA
from pvarcore._arma.parma_result import PARMAResult
from pvarcore._arma.regime import RegimeARMA
from pvarcore._arma.regime_process import RegimeProcess
from pvarcore._arma.regime_result import RegimeARMAResult
from pvarcore._data.calendar import Calendar
from pvarcore._data.prepare import Panel, prepare
from pvarcore._data.resample import daily_means
from pvarcore._describe.adjust import adjusted
from pvarcore._describe.moments import periodic_acf, periodic_moments, periodic_pacf
from pvarcore._describe.periodicity import periodicity_tests
from pvarcore._errors import (
    ConvergenceWarning,
    DataError,
    IdentificationWarning,
    InferenceError,
    InferenceWarning,
    ModelError,
    SpecificationError,
)
from pvarcore._forecast.backtest import backtest
from pvarcore._forecast.scores import backtest_scores
from pvarcore._inference.chi2 import weighted_chi2_sf
from pvarcore._inference.longrun import HAC, Spectral
from pvarcore._inference.outcome import TestResult, holm
from pvarcore._inference.restrictions import Structure, Subspace
from pvarcore._levels.augmentation import UnitRoots
from pvarcore._levels.hegy import hegy
from pvarcore._levels.integration import PeriodicIntegration, periodic_integration
from pvarcore._levels.model import LagAugmentedVAR
from pvarcore._levels.result import LagAugmentedVARResult
from pvarcore._process.noise import GARCH, ProductNoise
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._pvar.model import PVAR
from pvarcore._pvar.result import PVARResult

__version__ = "0.2.0"
__all__ = [
    "GARCH",
    "HAC",
    "PARMA",
    "PVAR",
    "Calendar",
    "ConvergenceWarning",
    "DataError",
    "Identifiability",
    "IdentificationWarning",
    "InferenceError",
    "InferenceWarning",
    "LagAugmentedVAR",
    "LagAugmentedVARResult",
    "ModelError",
    "PARMAResult",
    "PVARResult",
    "Panel",
    "PeriodicIntegration",
    "PeriodicProcess",
    "ProductNoise",
    "RegimeARMA",
    "RegimeARMAResult",
    "RegimeProcess",
    "SpecificationError",
    "Spectral",
    "Structure",
    "Subspace",
    "TestResult",
    "UnitRoots",
    "adjusted",
    "backtest",
    "backtest_scores",
    "daily_means",
    "hegy",
    "holm",
    "identifiability",
    "periodic_acf",
    "periodic_integration",
    "periodic_moments",
    "periodic_pacf",
    "periodicity_tests",
    "prepare",
    "weighted_chi2_sf",
]
