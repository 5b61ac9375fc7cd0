"""fit: a model is estimated, and its coefficients get standard errors of each kind."""

import json

import numpy as np
import pandas as pd

from pvarcore import InferenceError
from pvarcore._inference.diagnostics import DiagnosedResult
from pvarcore._inference.longrun import Cov
from pvarcore._inference.outcome import holm_within
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model
from pvarflow.schemas.tables import COEFFICIENTS, ERROR_COVARIANCES, FIT_NUMBERS, FITS, RESIDUALS
from pvarflow.tasks.stage import Output, Stage, note
from pvarflow.tasks.tidy import by_season, long, numbered


def fit(model: Model, data: StudyData, estimators: dict[str, Cov], level: float) -> Output:
    result, series = model.fit(data), data.layout.series
    summary = {"type": model.type, "description": result._headline()[0], "nobs": result.nobs}
    summary |= {name: getattr(result, name, None) for name in ("converged", "stationary", "identified", "loglike")}
    summary["spectral_radius"] = result._spectral_radius
    coefficients = pd.concat([_coefficients(result, name, cov, level) for name, cov in estimators.items()])
    if len(series) == 1:
        coefficients["equation"] = series[0]
    return {
        FITS: pd.DataFrame([summary]),
        FIT_NUMBERS: pd.DataFrame({"numbers": [json.dumps(result._numbers)]}),
        COEFFICIENTS: numbered(coefficients, result._seasons),
        ERROR_COVARIANCES: by_season(result._sigma, result._seasons, series=series, other=series),
        RESIDUALS: long(result.resid),
    }


def _coefficients(result: DiagnosedResult, name: str, cov: Cov, level: float) -> pd.DataFrame:
    """The coefficients, then any structural parameters behind them."""
    try:
        table = result._table(cov, level)
        settings = table.attrs["method"]
    except InferenceError as error:  # the estimates and the other covariances still stand
        note(f"There are no {name} standard errors. {error}")
        table, settings = result._table("iid", level)[["estimate"]].assign(pvalue=float("nan")), str(error)
    parts = (
        result._names.parts()
        .rename(columns={"regime": "season"})
        .reindex(columns=["season", "lag", "equation", "regressor"])
    )
    adjusted = holm_within(table["pvalue"], np.arange(len(table)) >= result._reported)
    table = table.join(parts.assign(lag=pd.to_numeric(parts["lag"])))
    return table.assign(name=table.index, cov=name, settings=settings, pvalue_holm=adjusted)


FIT = Stage(fit)
