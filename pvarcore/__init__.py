"""Periodic time-series models, with inference that holds when the errors are uncorrelated but dependent.

PVAR means *periodic* VAR. The names below are the public interface; the modules behind them are private.
"""

from pvarcore._data.calendar import Calendar
from pvarcore._data.prepare import Panel, prepare
from pvarcore._data.resample import daily_means
from pvarcore._errors import ConvergenceWarning, DataError, InferenceError, ModelError, SpecificationError
from pvarcore._inference.chi2 import weighted_chi2_sf
from pvarcore._inference.longrun import HAC, Spectral
from pvarcore._inference.outcome import TestResult, holm
from pvarcore._inference.restrictions import Structure, Subspace
from pvarcore._process.noise import GARCH, ProductNoise
from pvarcore._process.periodic import PeriodicProcess
from pvarcore._pvar.model import PVAR
from pvarcore._pvar.result import PVARResult

__all__ = [
    "GARCH",
    "HAC",
    "PVAR",
    "Calendar",
    "ConvergenceWarning",
    "DataError",
    "InferenceError",
    "ModelError",
    "PVARResult",
    "Panel",
    "PeriodicProcess",
    "ProductNoise",
    "SpecificationError",
    "Spectral",
    "Structure",
    "Subspace",
    "TestResult",
    "daily_means",
    "holm",
    "prepare",
    "weighted_chi2_sf",
]
