"""The studies that one `each` block made, compared on one chart."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

import pandas as pd

from pvarflow.pages import estimate_charts as charts
from pvarflow.pages import formats
from pvarflow.pages.blocks import Blocks, Charts, Choice, Table, Text
from pvarflow.pages.estimates import effect_label
from pvarflow.pages.results import in_source_unit, records
from pvarflow.store.board import Board
from pvarflow.store.connection import Row
from pvarflow.wording import SCALES

_ENDS = ["estimate", "lower", "upper"]
_NAMED = 3


class _Measure(NamedTuple):
    """`rows` have a study and an estimate, and perhaps its interval and its date."""

    title: str
    unit: str
    rows: pd.DataFrame


def blocks_of(studies: Mapping[str, list[Row]]) -> dict[str, list[str]]:
    """Each block's studies. They are named BLOCK:MEMBER, and read a source named SERIES:MEMBER."""
    found: dict[str, list[str]] = {}
    for study, (row, *_) in studies.items():
        for series, source in zip(row["series"], row["sources"], strict=True):
            if source != series:
                found.setdefault(study.removesuffix(source.removeprefix(series)), []).append(study)
                break
    return found


def comparison(board: Board, block: str, members: list[str], model: str) -> Blocks:
    def of_measure(title: str) -> Blocks:
        _, unit, rows = measures[title]
        rows = rows.reindex(columns=["study", "date", *_ENDS]).dropna(subset="estimate")
        rows = rows.sort_values(["estimate", "study"], ascending=[False, True])
        rows.insert(0, "station", rows.pop("study").str.removeprefix(f"{block}:"))
        yield Charts([charts.ranking(rows, title, unit)], 1)
        yield Text(_extremes(rows, len(members)))
        yield Table(rows.dropna(axis=1, how="all").rename(columns={"estimate": f"estimate ({unit})"}), file="stations")

    read = partial(_read, board, members, model)
    measures = {measure.title: measure for measure in _measures(read) if measure.rows["estimate"].notna().any()}
    if measures:
        yield Choice({"Compare": list(measures)}, of_measure)
    else:
        yield Text("No station has results for this model yet.")


def _read(board: Board, members: list[str], model: str, view: str) -> pd.DataFrame:
    return pd.DataFrame(board.across(view, members, model))


def _groups(rows: pd.DataFrame, *keys: str) -> Iterator[tuple[Row, pd.DataFrame]]:
    """Each group's first row, and the group."""
    if len(rows):
        for _, group in rows.groupby(list(keys)):
            yield records(group.head(1))[0], group


def _measures(read: Callable[[str], pd.DataFrame]) -> Iterator[_Measure]:
    for first, rows in _groups(read("forecasts"), "series"):
        original = in_source_unit(rows)
        unit = SCALES[first["scale"]] if original is None else first["unit"] or first["series"]
        rows = (rows if original is None else original).rename(columns={"mean": "estimate"})
        yield _Measure(f"Next forecast of {first['series']}", unit, rows)
    for first, rows in _groups(read("exceedances"), "series", "name"):
        title = f"Chance that {first['series']} next exceeds {first['name']} ({first['threshold']:g})"
        yield _Measure(title, "chance, %", rows.assign(estimate=100 * rows["probability"]))
    effects = list(_groups(read("effects"), "series", "name"))
    for first, rows in sorted(
        effects, key=lambda group: (group[0]["label"] != "weekend", group[0]["kind"] == "contrast")
    ):
        if first["label"].startswith("annual_"):
            continue
        in_percent = rows["percent"].notna().all()
        if in_percent:
            rows = rows.assign(estimate=rows["percent"], lower=rows["percent_lower"], upper=rows["percent_upper"])
        unit = "% of the mean" if in_percent else "effect, on the model's scale"
        yield _Measure(f"Effect on {first['series']}: {effect_label(first)}", unit, rows)
    for first, rows in _groups(read("backtest_scores"), "series", "forecaster"):
        title = f"Backtest of {first['series']}: gain over the rival {first['forecaster']}"
        yield _Measure(title, "% less error", rows.assign(estimate=100 * rows["gain"].astype(float)))
    for first, rows in sorted(_groups(read("coefficients"), "name"), key=lambda group: group[0]["season_number"] or 0):
        yield _Measure(f"Coefficient {first['name']}", "coefficient", rows)


def _extremes(rows: pd.DataFrame, members: int) -> str:
    places = formats.decimals(rows["estimate"].abs().max(), 3)
    names = [f"{row['station']} ({formats.number(row['estimate'], places)})" for row in records(rows)]
    count = max(1, min(_NAMED, len(names) // 2))
    text = f"Highest: {', '.join(names[:count])}. Lowest: {', '.join(names[::-1][:count])}."
    if len(rows) < members:
        text += f" {formats.counted(members - len(rows), 'station has', 'stations have')} no such result."
    if late := (rows["date"] < rows["date"].max()).sum() if rows["date"].notna().any() else 0:
        whose = formats.counted(late, "station")
        text += f" The data of {whose} ends early, so that the forecast is for an earlier date."
    return text
