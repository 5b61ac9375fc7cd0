"""fit: a model is estimated, and its coefficients get standard errors of each kind."""

import json
from functools import partial
from typing import Any

import pandas as pd

from pvarcore._inference.longrun import Cov
from pvarcore._inference.stationarity import rules_out_unit_root
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model
from pvarflow.schemas.tables import COEFFICIENTS, ERROR_COVARIANCES, FIT_NUMBERS, FITS, RESIDUALS
from pvarflow.tasks.coefficients import coefficients
from pvarflow.tasks.stage import Output, Stage
from pvarflow.tasks.tidy import by_season, long


def fit(model: Model, data: StudyData, estimators: dict[str, Cov], level: float) -> Output:
    result, series = model.fit(data), data.layout.series
    summary: dict[str, Any] = {"type": model.type, "description": result._headline()[0], "nobs": result.nobs}
    summary |= {name: getattr(result, name, None) for name in ("converged", "stationary", "identified", "loglike")}
    summary["spectral_radius"] = result._spectral_radius
    if summary["stationary"] and not rules_out_unit_root(summary["spectral_radius"], result._steps):
        summary["stationary"] = None
    tables = [coefficients(result, name, partial(result._wald_table, cov, level)) for name, cov in estimators.items()]
    return {
        FITS: pd.DataFrame([summary]),
        FIT_NUMBERS: pd.DataFrame({"numbers": [json.dumps(result._numbers)]}),
        COEFFICIENTS: pd.concat(tables),
        ERROR_COVARIANCES: by_season(result._sigma, result._seasons, series=series, other=series),
        RESIDUALS: long(result.resid),
    }


FIT = Stage(fit)
