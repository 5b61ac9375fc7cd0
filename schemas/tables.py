"""Every stage's output tables. A change here changes the store's format and needs a migration."""

from math import inf

from pvarflow.schemas.table import Column, Table, View


def _text(*names: str, nullable: bool = False) -> tuple[Column, ...]:
    return tuple(Column(name, "TEXT", nullable) for name in names)


def _numbers(*names: str, nullable: bool = False) -> tuple[Column, ...]:
    return tuple(Column(name, "DOUBLE", nullable) for name in names)


def _with_ends(name: str, meaning: str) -> tuple[Column, ...]:
    ends = (
        Column(f"{name}_{end}", "DOUBLE", True, meaning=f"The {end} end of its interval.") for end in ("lower", "upper")
    )
    return Column(name, "DOUBLE", True, meaning=meaning), *ends


_DATE, _SERIES, _VALUE = Column("date", "TIMESTAMP"), Column("series", "TEXT"), Column("value", "DOUBLE")
_PVALUES = (Column("pvalue", "DOUBLE", True, (0, 1)), Column("pvalue_holm", "DOUBLE", True, (0, 1)))
_SEASON = (Column("season", "TEXT", True), Column("season_number", "INTEGER", True))
_STD_ERROR = Column("std_error", "DOUBLE", True, (0, inf))

NOTES = Table("notes", _text("message"))

# ingest
RAW_ROWS = Table(
    "raw_rows",
    (
        *_text("file"),
        Column("line", "INTEGER"),
        *_text("text"),
        Column("date", "TIMESTAMP", True),
        Column("value", "DOUBLE", True),
        *_text("problem"),
    ),
    bulky=True,
)
READINGS = Table("readings", _text("value_column", "offsets", "unit"), bulky=True)

# validate
VALID_ROWS = Table("valid_rows", (_DATE, _VALUE), unique=("date",), bulky=True, parts=("date", "Y"))
REJECTED_ROWS = Table("rejected_rows", _text("location", "text", "reason"), bulky=True)
SPANS = Table("spans", (Column("first", "TIMESTAMP"), Column("last", "TIMESTAMP")), bulky=True)

# clean
PANEL = Table(
    "panel",
    (_DATE, *_text("season"), _SERIES, _VALUE),
    unique=("date", "series"),
    view=View("study", "What the models saw: the transformed values that were kept."),
    bulky=True,
    parts=("date", "Y"),
)
HISTORY = Table(
    "history",
    (_DATE, _SERIES, _VALUE, Column("original", "DOUBLE", True)),
    unique=("date", "series"),
    bulky=True,
    parts=("date", "Y"),
)
DROPPED_CYCLES = Table(
    "dropped_cycles",
    (Column("cycle_start", "DATE"), *_text("reason")),
    view=View("study", "Cycles, such as weeks, that were removed because they lack a value."),
    bulky=True,
)
SCALES = Table("scales", _text("calendar", "scale"))

# describe
SEASONAL_MOMENTS = Table(
    "seasonal_moments",
    (
        _SERIES,
        *_SEASON,
        Column("count", "INTEGER"),
        *_numbers("mean", "mean_lower", "mean_upper", "variance", "variance_lower", "variance_upper", nullable=True),
    ),
    view=View("study", "Each transformed series' mean and variance by season, with robust 95% intervals."),
)
AUTOCORRELATIONS = Table(
    "autocorrelations",
    (
        *_text("kind"),
        _SERIES,
        *_text("lagged"),
        *_SEASON,
        Column("lag", "INTEGER"),
        *_numbers("value", nullable=True),
        _STD_ERROR,
    ),
    view=View("study", "Periodic autocorrelations, cross-correlations and partial autocorrelations."),
    bulky=True,
)
SERIES_TESTS = Table(
    "series_tests",
    (
        _SERIES,
        *_text("test", "method", "hypothesis"),
        *_numbers("statistic", "df", nullable=True),
        _PVALUES[0],
        *_text("note"),
    ),
    view=View("study", "Tests of each transformed series for periodicity and, in levels, for unit roots."),
)

# fit
FITS = Table(
    "fits",
    (
        *_text("type", "description"),
        Column("nobs", "INTEGER", between=(1, inf)),
        Column("converged", "BOOLEAN"),
        Column("stationary", "BOOLEAN", True),
        Column("identified", "BOOLEAN", True),
        *_numbers("loglike", "spectral_radius", nullable=True),
    ),
    view=View("model", "One row for each fitted model."),
)
FIT_NUMBERS = Table("fit_numbers", _text("numbers"), bulky=True)
COEFFICIENTS = Table(
    "coefficients",
    (
        *_text("name"),
        *_SEASON,
        Column("lag", "INTEGER", True),
        *_text("equation", "regressor", nullable=True),
        *_text("cov"),
        *_numbers("estimate"),
        _STD_ERROR,
        *_PVALUES,
        *_numbers("lower", "upper", nullable=True),
        *_text("settings"),
    ),
    unique=("name", "cov"),
    view=View("model", "Estimates, once for each kind of standard error, and for the sign-flip test."),
)
ERROR_COVARIANCES = Table(
    "error_covariances",
    (*_SEASON, _SERIES, *_text("other"), _VALUE),
    view=View("model", "The estimated covariance of the errors in each season."),
)
RESIDUALS = Table(
    "residuals",
    (_DATE, _SERIES, _VALUE),
    unique=("date", "series"),
    view=View("model", "One-step errors of the fitted models."),
    bulky=True,
)

# test and diagnose
TESTS = Table(
    "tests",
    (
        *_text("test"),
        *_SEASON,
        *_text("method", "hypothesis"),
        *_numbers("statistic", "df", nullable=True),
        *_PVALUES,
        *_text("note"),
    ),
    view=View("model", "Hypothesis tests and residual checks, once for each method."),
)
EFFECTS = Table(
    "effects",
    (
        *_text("name"),
        _SERIES,
        Column(
            "kind",
            "TEXT",
            meaning="contrast, of the seasons' means; weekday, against Monday; indicator, of 0 and 1; or slope.",
        ),
        Column("label", "TEXT", meaning="The regressor; or the season or weekend that is set against the rest."),
        Column("estimate", "DOUBLE", meaning="The effect on the level, on the scale of the panel."),
        *_numbers("lower", "upper", nullable=True),
        Column("percent", "DOUBLE", True, meaning="The effect on the mean in the source's unit, in %, if it has one."),
        Column("percent_lower", "DOUBLE", True, meaning="The lower end of its interval."),
        Column("percent_upper", "DOUBLE", True, meaning="The upper end of its interval."),
        *_PVALUES,
        *_numbers("level"),
        *_text("settings"),
    ),
    unique=("name",),
    view=View("model", "What moves the level: regressors and seasons, with intervals that invert the sign-flip test."),
)
RESIDUAL_ACF = Table(
    "residual_acf",
    (*_SEASON, Column("lag", "INTEGER"), _SERIES, *_text("lagged", "noise"), *_numbers("acf"), _STD_ERROR),
    view=View("model", "Residual autocorrelations and cross-correlations by season."),
    bulky=True,
)

# imply
_BY_LAG = (*_SEASON, Column("lag", "INTEGER"), _SERIES, *_text("lagged"), _VALUE)
IMPLIED_MEANS = Table(
    "implied_means",
    (*_SEASON, _SERIES, _VALUE),
    view=View("model", "The fitted process' mean in each season, for a model with the key implied."),
    bulky=True,
)
IMPLIED_AUTOCOVARIANCES = Table(
    "implied_autocovariances",
    _BY_LAG,
    view=View("model", "The fitted process' autocovariances, for a model with the key implied."),
    bulky=True,
)
MA_WEIGHTS = Table(
    "ma_weights",
    _BY_LAG,
    view=View("model", "The weights of past errors in each value, for a model with the key implied."),
    bulky=True,
)
STACKED_FORM = Table(
    "stacked_form",
    (
        *_text("matrix"),
        Column("lag", "INTEGER"),
        *_SEASON,
        _SERIES,
        *_text("other_season"),
        Column("other_season_number", "INTEGER"),
        *_text("other"),
        _VALUE,
    ),
    view=View("model", "The non-zero cells of the form in whole cycles, for a model with the key implied."),
    bulky=True,
)

# simulate
SIMULATIONS = Table(
    "simulations",
    (*_text("simulation"), Column("path", "INTEGER"), Column("step", "INTEGER"), *_SEASON, _SERIES, _VALUE),
    view=View("model", "Simulated paths of the fitted process, for a model with the key simulations."),
    bulky=True,
)

# forecast
FORECASTS = Table(
    "forecasts",
    (
        _SERIES,
        _DATE,
        Column("horizon", "INTEGER"),
        *_numbers("mean", "lower", "upper", "level"),
        *_text("scale"),
        *_text("regime", "note", nullable=True),
        *_text("calendar"),
        *_numbers("seasonal_mean", "nonperiodic", nullable=True),
        *_numbers("original_mean", "original_median", "original_lower", "original_upper", nullable=True),
        *_text("unit", "intervals", nullable=True),
    ),
    unique=("series", "horizon"),
    view=View("model", "Forecasts from the newest observed date, on the model's scale and in the source's unit."),
)
_FORECAST = (_SERIES, _DATE, Column("horizon", "INTEGER"))
FORECAST_QUANTILES = Table(
    "forecast_quantiles",
    (
        *_FORECAST,
        Column("probability", "DOUBLE", False, (0, 1), "The chance of a value below the quantile."),
        Column("value", "DOUBLE", meaning="The quantile on the model's scale. For returns, minus the value at risk."),
        Column("original_value", "DOUBLE", True, meaning="The quantile in the source's unit."),
    ),
    view=View("model", "Quantiles of the forecasts, for a model with the key quantiles."),
)
EXCEEDANCES = Table(
    "exceedances",
    (
        *_FORECAST,
        Column("name", "TEXT", meaning="The limit's name in the configuration."),
        Column("threshold", "DOUBLE", meaning="The limit, in the source's unit."),
        Column("probability", "DOUBLE", False, (0, 1), "The chance that this date's value is above it."),
    ),
    view=View("model", "The chance that each coming date exceeds a limit, for a model with the key limits."),
)
IMPULSE_RESPONSES = Table(
    "impulse_responses",
    (
        *_SEASON,
        Column("horizon", "INTEGER"),
        *_text("response", "shock"),
        _VALUE,
        *_numbers("variance_share"),
        *_numbers("lower", "upper", nullable=True),
        *_with_ends("cumulative", "The sum of the responses so far."),
        *_with_ends(
            "generalised", "The response to a generalised shock, which is the same in any order of the series."
        ),
        *_with_ends("generalised_cumulative", "The sum of those so far."),
    ),
    view=View("model", "Responses to orthogonal shocks of one standard deviation, by the shock's season."),
    bulky=True,
)

# backtest
_ORIGIN = Column("origin", "TIMESTAMP")
BACKTESTS = Table(
    "backtests",
    (
        *FORECASTS.columns,
        _ORIGIN,
        *_numbers("actual", "original_actual", "last_value", nullable=True),
        *_numbers("original_seasonal_mean", "original_nonperiodic", "turbulence", nullable=True),
    ),
    unique=("origin", "series", "horizon"),
    view=View("model", "The forecasts that each past origin would have made, for a model with the key backtest."),
    bulky=True,
    parts=("origin", "M"),
)
BACKTEST_FIGURES = Table(
    "backtest_figures",
    (_ORIGIN, _SERIES, Column("horizon", "INTEGER"), *_text("name"), *_numbers("value", nullable=True)),
    bulky=True,
    parts=("origin", "M"),
)
BACKTEST_ORIGINS = Table("backtest_origins", (_ORIGIN, *_text("fingerprint")), bulky=True, parts=("origin", "M"))
BACKTEST_SCORES = Table(
    "backtest_scores",
    (
        _SERIES,
        Column("horizon", "INTEGER"),
        Column("forecaster", "TEXT", meaning="model, or a rival: nonperiodic, last_value or seasonal_mean."),
        Column("forecasts", "INTEGER"),
        *_numbers("rmse", "mae"),
        *_numbers("interval_score", "coverage", "turbulent_coverage", "gain", nullable=True),
        Column(
            "pvalue", "DOUBLE", True, (0, 1), "Of the test that the model and this rival have equal squared errors."
        ),
        Column("pvalue_holm", "DOUBLE", True, (0, 1), "That p-value, adjusted for the model's other series."),
        Column("dates", "INTEGER", meaning="How many of the calendar's last dates were forecast."),
        *_text("calendar", "scale"),
        *_numbers("level"),
    ),
    view=View("model", "A backtest's accuracy beside its rivals', in the source's unit or else of the differences."),
)
BACKTEST_RISKS = Table(
    "backtest_risks",
    (
        _SERIES,
        Column("horizon", "INTEGER"),
        Column("kind", "TEXT", meaning="limit or quantile."),
        Column("name", "TEXT", meaning="The limit's name, or the quantile's probability."),
        Column("forecasts", "INTEGER"),
        Column("events", "INTEGER", meaning="How many values were above the limit, or below the quantile."),
        Column("expected", "DOUBLE", meaning="How many the forecasts expected."),
        Column("brier", "DOUBLE", True, (0, 1), "The Brier score: the mean squared error of the limit's chances."),
    ),
    view=View("model", "How well a backtest foresaw the exceedances of each limit, and the breaches of each quantile."),
)

# monitor
FINDINGS = Table(
    "findings", (*_text("kind", "severity"), *_text("series", "study", "model", "message", nullable=True)), bulky=True
)

TABLES = {table.name: table for table in list(globals().values()) if isinstance(table, Table)}
