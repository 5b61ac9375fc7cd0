"""What each study expects next."""

from typing import NamedTuple

import pandas as pd

from pvarflow.pages import formats
from pvarflow.store.board import Board
from pvarflow.store.connection import Row
from pvarflow.wording import SCALES

FORECAST, CHANCE = "forecast (interval)", "peak chance above a limit"


class Expected(NamedTuple):
    """One model's next forecast of one series: its row of `forecasts`, and its rows of `exceedances`."""

    forecast: Row
    chances: list[Row]

    @property
    def value(self) -> str:
        """Such as "18.7 µg/m³ (2.8 to 43.3)"."""
        row = self.forecast
        has_unit = row.get("original_mean") is not None
        mean, lower, upper = (row[f"original_{end}" if has_unit else end] for end in ("mean", "lower", "upper"))
        places = formats.decimals(upper - lower, 3)
        unit = row.get("unit") if has_unit or row["scale"] == "level" else f"[{SCALES[row['scale']]}]"
        ends = f"({formats.number(lower, places)} to {formats.number(upper, places)})"
        return " ".join(filter(None, [formats.number(mean, places), unit, ends]))

    @property
    def chance(self) -> float | None:
        """The largest, over limits and dates to come."""
        return max((row["probability"] for row in self.chances), default=None)

    def risks(self) -> dict[str, float]:
        """For each limit, a phrase with its chance on the next date and at any later peak; and that peak."""
        phrases = {}
        for first in (row for row in self.chances if row["horizon"] == 1):
            peak = max((row for row in self.chances if row["name"] == first["name"]), key=lambda r: r["probability"])
            now, most = formats.chance(first["probability"]), formats.chance(peak["probability"])
            later = f", and {most} on {formats.moment(peak['date'])}" if most != now else ""
            phrases[f"{now} chance above {first['name']} ({first['threshold']:g}){later}"] = peak["probability"]
        return phrases


def outlook(board: Board) -> dict[str, list[Expected]]:
    """By study, with the series most likely to exceed a limit first, and otherwise in the study's order."""
    chances: dict[tuple[str, str, str], list[Row]] = {}
    for row in board.exceedances():
        chances.setdefault((row["study"], row["model"], row["series"]), []).append(row)
    found: dict[str, list[Expected]] = {}
    for row in board.next_forecasts():
        found.setdefault(row["study"], []).append(
            Expected(row, chances.get((row["study"], row["model"], row["series"]), []))
        )
    return {study: sorted(own, key=lambda each: -(each.chance or 0)) for study, own in found.items()}


def summary(health: pd.DataFrame, expected: dict[str, list[Expected]]) -> pd.DataFrame:
    """A row for each study of `health`, with its foremost forecast. Among equals the likeliest exceedance leads."""
    rows = []
    for study, state, as_of in zip(health["study"], health["state"], health["as_of"], strict=True):
        row = {"study": study, "health": state, "results as of": as_of}
        if study in expected:
            first = expected[study][0]
            row |= {"series": first.forecast["series"], "next date": first.forecast["date"]}
            row |= {FORECAST: first.value, CHANCE: first.chance}
        rows.append(row)
    table = pd.DataFrame(rows).dropna(axis=1, how="all")
    if CHANCE in table:
        ranks = {state: rank for rank, state in enumerate(table["health"].unique())}
        table = table.sort_values(CHANCE, ascending=False, kind="stable")
        table = table.sort_values("health", key=lambda states: states.map(ranks), kind="stable")
    return table
