"""backtest: the forecasts that the model would have made on past dates, and how they compare with its rivals'."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from pvarcore import ModelError, backtest_scores
from pvarcore.pipeline import Past, Request, Rolling, open_dates
from pvarflow.config.forecasting import Backtest
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model
from pvarflow.schemas.tables import (
    BACKTEST_FIGURES,
    BACKTEST_ORIGINS,
    BACKTEST_RISKS,
    BACKTEST_SCORES,
    BACKTESTS,
    HISTORY,
)
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.fit import FIT, study_data
from pvarflow.tasks.job import Job
from pvarflow.tasks.outlook import figures_of, labelled, options_of, units_of
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note

_KEY = ["origin", "series", "horizon"]


def backtest(
    model: Model,
    data: StudyData,
    history: pd.DataFrame,
    settings: Backtest,
    level: float,
    options: dict[str, Any],
    units: dict[str, str | None],
    earlier: Output | None = None,
) -> Output:
    """An `earlier` output's forecasts are kept for each origin at which nothing that was known has changed."""
    panel, horizon = data.with_history(history), settings.horizon or 1
    end = open_dates(panel.calendar, panel.history.index[-1], horizon, options["exchange"])[-1]
    panel, beside = model.inputs(data, panel, end)
    past = Past.of(panel, model.period(data.layout), every_value=data.layout.ignores_drop)
    request = Request.of(level, panel, options)
    rolling = Rolling(past, partial(model.fit, data), request, horizon, beside, *model.steps_known, nonperiodic=True)
    try:
        marks = rolling.fingerprints(settings.last, settings.refit_every, repr((data.layout, options, units)))
    except ModelError as error:
        note(f"There is no backtest. {error}")
        return {}
    parts = [_kept(earlier, marks)] if earlier else []
    wanted = ~marks.index.isin(parts[0]["origin"] if parts else [])
    try:
        if wanted.any():
            new = rolling.forecasts(settings.last, settings.refit_every, wanted)
            parts.append(pd.DataFrame(labelled(new, data.layout, options["intervals"], units)))
    except ModelError as error:
        note(f"The backtest lacks {wanted.sum()} of its {len(wanted)} origins. {error}")
    if not (parts := [part for part in parts if len(part)]):
        return {}
    table = rolling.with_actuals(pd.concat(parts).sort_values("origin", kind="stable", ignore_index=True))
    scores, figures = backtest_scores(table), figures_of(table)
    first = table["origin"].iloc[0]  # later than asked for if the first refits failed
    dates = settings.last if first == marks.index[0] else int((panel.history.index > first).sum())
    marks = marks[marks.index.isin(table["origin"])]
    return {
        BACKTESTS: table.drop(columns=figures),
        BACKTEST_FIGURES: table[_KEY + figures].melt(_KEY, var_name="name").sort_values("origin", kind="stable"),
        BACKTEST_ORIGINS: pd.DataFrame({"origin": marks.index, "fingerprint": marks.to_numpy()}),
        BACKTEST_SCORES: scores.drop(columns=figures_of(scores)).assign(
            dates=dates, calendar=panel.calendar.name, scale=data.layout.scale, level=level
        ),
        BACKTEST_RISKS: pd.concat([pd.DataFrame(), *_risks(scores[scores["forecaster"] == "model"])]),
    }


def _kept(earlier: Output, marks: pd.Series) -> pd.DataFrame:
    before, table = earlier[BACKTEST_ORIGINS], earlier[BACKTESTS]
    same = before["origin"][marks.reindex(before["origin"]).to_numpy() == before["fingerprint"].to_numpy()]
    table = table[table["origin"].isin(same)]
    if len(figures := earlier[BACKTEST_FIGURES]):
        table = table.join(figures.pivot(index=_KEY, columns="name", values="value")[figures["name"].unique()], on=_KEY)
    return table.astype({"horizon": "int64"})


def _risks(scores: pd.DataFrame) -> Iterator[pd.DataFrame]:
    for column in figures_of(scores):
        kind, _, name = column[:-1].partition("[")
        if kind in ("exceedances", "breaches"):
            is_limit = kind == "exceedances"
            yield (
                scores[["series", "horizon", "forecasts"]]
                .assign(kind="limit" if is_limit else "quantile", name=name, events=scores[column])
                .assign(expected=scores[f"expected[{name}]"] if is_limit else float(name) * scores["forecasts"])
                .assign(brier=scores[f"brier[{name}]"] if is_limit else None)
                .dropna(subset="expected")
            )


def _wanted(job: Job) -> bool:
    return job.model.backtest is not None


def _receives(job: Job) -> Arguments:
    model = job.model
    assert model.backtest
    return {
        "model": model.specification,
        "data": study_data(job),
        "history": job.table(CLEAN.name, HISTORY),
        "settings": model.backtest.model_copy(update={"horizon": model.backtest.horizon or model.horizon}),
        "level": model.level,
        "options": options_of(job),
        "units": units_of(job),
    }


def _summary(output: Output) -> str:
    return f"forecasts from {len(output[BACKTEST_ORIGINS]):,} origins" if output else "no backtest"


BACKTEST = Stage(
    function=backtest,
    per=Per.MODEL,
    wanted=_wanted,
    needs=(FIT,),
    receives=_receives,
    summary=_summary,
    continues=(BACKTESTS, BACKTEST_FIGURES, BACKTEST_ORIGINS),
)
