"""The study that `init` proposes. It is tried on the data first, so that its first run does not refuse it."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pvarcore import Calendar, ModelError, Panel, prepare
from pvarflow._errors import UserError
from pvarflow.cli.inspection import Inspection
from pvarflow.cli.modelling import FREE, Choice, forecasting, free_model, pollution_model
from pvarflow.config.study import Study

_WEEKDAYS = Calendar("week").seasons
_RARE = 0.02  # of the dates: a special session does not make Saturday a trading day
_RECENT = 500  # dates, by which the week is judged: markets traded on Saturdays long ago


class Proposal(NamedTuple):
    """The study's keys, and what the cleaning will do. `no_study` or `no_model` says why that part is left out."""

    keys: dict[str, Any]
    notes: tuple[str, ...] = ()
    no_study: str = ""
    no_model: str = ""
    model: Choice = Choice(FREE)
    forecasts: Mapping[str, Any] = {}


def propose(found: Mapping[str, Inspection], aggregate: str | None) -> Proposal:
    """The first that can be fitted, or else the first that can be cleaned."""
    tried = []
    for keys in _candidates(found, aggregate):
        try:
            panel = _cleaned(found, keys)
        except ModelError as error:
            tried.append(Proposal(keys, no_study=str(error)))
            continue
        try:
            model = pollution_model(panel) if _are_all(found, "concentration") else free_model(panel)
        except ModelError as error:
            tried.append(Proposal(keys, panel.notes, no_model=str(error)))
            continue
        return Proposal(keys, panel.notes, model=model, forecasts=forecasting(panel, model.keys))
    return next((proposal for proposal in tried if not proposal.no_study), tried[0])


def _are_all(found: Mapping[str, Inspection], kind: str) -> bool:
    return all(inspection.series.kind == kind for inspection in found.values())


def _candidates(found: Mapping[str, Inspection], aggregate: str | None) -> Iterator[dict[str, Any]]:
    """Prices become returns, and concentrations square roots. Only prices have few enough gaps to drop cycles."""
    prices = _are_all(found, "price")
    keys = {"series": list(found), "aggregate": aggregate} | _calendar(list(found.values()))
    transforms = ["log-return"] if prices else ["sqrt", "none"] if _are_all(found, "concentration") else ["none"]
    hours = min(_hours_a_day(inspection) for inspection in found.values())
    for transform in transforms:
        if prices:
            yield keys | {"transform": transform, "incomplete": "drop"}
        yield keys | {"transform": transform, "incomplete": "keep"}
        if hours < 24:  # a session, or a daytime survey
            yield keys | {"transform": transform, "incomplete": "keep", "min_hours": max(1, hours * 3 // 4)}


def _hours_a_day(inspection: Inspection) -> int:
    if inspection.step > pd.Timedelta(hours=12):
        return 24
    hours = pd.DatetimeIndex(inspection.values.index).floor("h").unique()
    return int(hours.normalize().value_counts().median())


def _calendar(found: list[Inspection]) -> dict[str, str]:
    """The coarsest series sets it."""
    days = max(inspection.step.days for inspection in found)
    if days > 135:
        raise UserError(
            f"The values are about {days} days apart, and the coarsest calendar is quarters. Use finer data."
        )
    if days > 1:
        return {"calendar": "quarters" if days > 45 else "months"}
    for inspection in found:
        dates = pd.DatetimeIndex(inspection.values.index).normalize().unique()
        recent = dates[-max(min(len(dates) // 2, _RECENT), 14) :]
        shares = np.bincount(recent.day_of_week, minlength=7) / len(recent)
        if len(dates) < 7 and shares[5:].any():
            continue
        if shares.min() <= _RARE:
            held = np.array([np.roll(shares, -start)[:5].sum() for start in range(7)])
            start = int(np.argmax(held >= held.max() - 0.08))  # Monday, unless another is clearly better
            return {"calendar": "trading-week", "week_start": _WEEKDAYS[start]}
    return {"calendar": "week"}


def _cleaned(found: Mapping[str, Inspection], keys: dict[str, Any]) -> Panel:
    study = Study.model_validate(keys)
    return prepare(
        {name: inspection.values for name, inspection in found.items()},
        study.layout.calendar,
        end=dt.date.today(),
        aggregate={name: study.aggregate_of(name, inspection.series.kind) for name, inspection in found.items()},
        **study.model_dump(include={"transform", "incomplete", "min_hours"}),
    )
