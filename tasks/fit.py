"""fit: a model is estimated, and its coefficients get standard errors of each kind."""

import json
from typing import Any

from pvarcore import PARMAResult, RegimeARMAResult
from pvarcore.pipeline import Cov, facts
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import COEFFICIENTS, ERROR_COVARIANCES, FIT_NUMBERS, FITS, HISTORY, PANEL, RESIDUALS
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.coefficients import coefficients
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note
from pvarflow.tasks.tidy import by_season, long
from pvarflow.tasks.validate import VALIDATE


def fit(model: Model, data: StudyData, estimators: dict[str, Cov], level: float) -> Output:
    result = model.fit(data, data.panel)
    note(*model.cautions(data))
    about = facts(result)
    summary = {
        "type": model.type,
        "description": about.description,
        "nobs": result.nobs,
        "converged": result.converged,
        "stationary": about.stationary,
        "identified": result.identified if isinstance(result, PARMAResult | RegimeARMAResult) else None,
        "loglike": result.loglike,
        "spectral_radius": about.spectral_radius,
    }
    estimates = Pieces(about.seasons)
    for name, cov in estimators.items():
        estimates.add(coefficients(result, name, cov, level))
    return {
        FITS: Pieces().add(summary),
        FIT_NUMBERS: Pieces().add({"numbers": json.dumps(about.numbers)}),
        COEFFICIENTS: estimates,
        ERROR_COVARIANCES: by_season(about.sigma, about.seasons, series=about.series, other=about.series),
        RESIDUALS: long(result.resid),
    }


def study_data(job: Job) -> StudyData:
    layout = job.model.layout(job.study.layout)
    others = {name: job.observations(name, known_ahead=known) for name, known in job.model.other_series.items()}
    table: Any = job.table(CLEAN.name, HISTORY if layout.ignores_drop else PANEL)  # a frame, once it is loaded
    return StudyData(layout, table, others)


def _receives(job: Job) -> Arguments:
    model = job.model
    return {"model": model.specification, "data": study_data(job), "estimators": model.estimators, "level": model.level}


def _summary(output: Output) -> str:
    row = {name: output[FITS][name][0] for name in ("description", "nobs", "converged")}
    return f"{row['description']}; {row['nobs']:,} rows; {'converged' if row['converged'] else 'did NOT converge'}"


def _specifies(job: Job) -> str:
    """The keys that are not at their defaults, of the model and of the way in which its data is made."""
    model = job.model.specification.model_dump(mode="json", exclude_defaults=True, exclude={"structure": {"source"}})
    data = job.study.model_dump(mode="json", exclude_defaults=True, exclude={"models", "describe", "end"})
    model |= job.model.model_dump(include={"intervals"}, exclude_defaults=True)  # their track record starts anew
    data["series"] = job.model.layout(job.study.layout).series
    return json.dumps(model | {"study": data}, ensure_ascii=False)


FIT = Stage(
    function=fit, per=Per.MODEL, needs=(CLEAN, VALIDATE), receives=_receives, summary=_summary, specifies=_specifies
)
