"""Choose one series from a table: its column of values, and its rows."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import vocabulary as terms
from pvarflow.sources.across import look_spread
from pvarflow.sources.cells import Cells, Mask, levels
from pvarflow.sources.grid import Kind, kind_of
from pvarflow.sources.options import ChoiceError, as_setting, listing, quote
from pvarflow.sources.quality import holds_readings, is_flag
from pvarflow.sources.table import Column, Table
from pvarflow.sources.vocabulary import MISSING, contains, fold, mentions, stem

_FEW_ROWS = 5  # too few to say that a column is empty or constant


class NoMatchError(SourceError):
    """No row of a file satisfies ``where``."""


def value_columns(table: Table, taken: Sequence[Column]) -> list[Column]:
    """The columns that could be a series, among those not taken by the date or by ``where``."""
    free = [column for column in table.columns if column not in taken and column.kind is not Kind.DATE]
    return _named_values(free) or _measurements(free, table) or (free if len(free) == 1 else [])


def find_value(table: Table, taken: Sequence[Column]) -> Column:
    """The obvious column of values."""
    measured = value_columns(table, taken)
    if len(measured) == 1:
        return measured[0]
    others = [column for column in measured if not _is_close(column)]
    if len(others) == len(measured) - 1 and all(mentions(c.header, terms.BESIDE_A_CLOSE) for c in others):
        return next(filter(_is_close, measured))
    if measured:
        likeliest = min(measured, key=_unlikeliness).name
        spread = (
            "If they are hours, days or months, choosing one would leave out the rest: those are read together only if "
            "all are there, in order, to the right of the date. "
        )
        raise ChoiceError(
            f"several columns could be the series: {listing(column.name for column in measured)}. "
            f"{spread if look_spread([column.header for column in measured]) else ''}"
            f"Choose one, as in value = {quote(likeliest)}.",
            {"value": likeliest},
        )
    raise SourceError(
        f"no column beside the date holds numbers; the columns are {listing(c.name for c in table.columns)}. "
        "Check the export, or name the column with the value setting."
    )


def _is_close(column: Column) -> bool:
    """Such as "ABC Close"."""
    return mentions(column.header, terms.CLOSES[0]) and not mentions(column.header, terms.NOT_THE_CLOSE)


def _unlikeliness(column: Column) -> tuple[bool, ...]:
    name, numbers = column.header, [cell for cell in column.sample if kind_of(cell) is Kind.NUMBER]
    return (
        len(column.cells) >= _FEW_ROWS and (len(numbers) < len(column.sample) / 4 or len(set(numbers)) < 2),
        not _is_close(column),
        not (name == "NO" or mentions(name, terms.POLLUTION.union(terms.VALUES, *terms.CLOSES))),
        mentions(name, terms.BESIDE_A_CLOSE),
    )


def _named_values(columns: list[Column]) -> list[Column]:
    """The columns called Close, or the nearest thing to it, or Value."""
    for names in (*terms.CLOSES, terms.VALUES):
        named = [column for column in columns if stem(column.header) in names]
        # "Last" and "Kurs" may head text, but a Close that is mostly damage is still the one that is meant.
        if named := [column for column in named if column.kind is not Kind.TEXT or names is terms.CLOSES[0]]:
            return named
    return []


def _measurements(columns: list[Column], table: Table) -> list[Column]:
    numeric = [column for column in columns if column.kind is Kind.NUMBER]
    # A pollutant with no readings yet is a choice too, or the series would change on the day that it has one.
    pollutants = [c for c in columns if c.kind is not Kind.TEXT and mentions(c.header, terms.POLLUTION - {"aqi"})]
    pollutants = [column for column in pollutants if not _describes_rows(column, table)]
    if len(pollutants) == 1 and "concentration" in terms.words(pollutants[0].header):
        return pollutants
    measured = [c for c in columns if c in pollutants or (c in numeric and not _describes_rows(c, table))]
    return [c for c in measured if not (pollutants and mentions(c.header, terms.COVERAGE))] or numeric


def _describes_rows(column: Column, table: Table) -> bool:
    """Whether a column is a code, a coordinate, a flag or a row number rather than a measurement."""
    name = column.header
    if holds_readings(column, table):
        return False
    if (
        is_flag(column, table)
        or mentions(name, terms.METADATA | terms.UNIT)
        or stem(name) in terms.CALENDAR | terms.SUBJECT
    ):
        return True
    if name == "NO" or (name and stem(name) not in terms.ROW_NUMBER):  # nitric oxide is no row number
        return False
    first = [cell.strip() for cell in column.cells[:20] if cell.strip()]
    return all(re.fullmatch("[0-9]{1,9}", cell) for cell in first) and bool((np.diff(list(map(int, first))) == 1).all())


def matching_rows(conditions: Mapping[Column, str], among: Mask) -> tuple[Mask, dict[str, str]]:
    """The rows whose cells equal the wanted ones, apart from case, spacing and a code's leading zeros.

    Failing that, a part of just one cell stands for it. The second result has each such part, with the whole.
    """
    completed = {}
    for column, wanted in conditions.items():
        codes, distinct = column.levels
        fits = [cell == wanted for cell in distinct]
        if not any(fits):
            fits = [_code(cell) == _code(wanted) for cell in distinct]
        if not any(fits) and len(wholes := [cell for cell in distinct if contains(cell, wanted)]) == 1:
            fits, completed[wanted] = [cell == wholes[0] for cell in distinct], wholes[0]
        matching = among & np.array(fits)[codes]
        if not matching.any():
            present = [distinct[code] for code in pd.unique(codes[among])]
            raise NoMatchError(
                f"no row has {quote(column.name)} = {quote(wanted)}. In where, choose one of {listing(present)}."
            )
        among = matching
    return among, completed


def _code(cell: str) -> str:
    return re.sub(r"^0*([0-9]+?)(\.0+)?$", r"\1", fold(cell))


def check_one_series(rows: pd.DataFrame, keys: Mapping[str, list[Cells]], where: Mapping[str, str]) -> None:
    """Refuse rows that some other column shows to be several series. Dates that merely repeat are left alone."""
    usable = rows["date"].notna().to_numpy()
    clashing = _clashes(rows)
    splits: dict[str, dict[str, int]] = {}
    for name, cells in keys.items():
        if not (clashing.any() or mentions(name, terms.SUBJECT)):
            continue
        codes, distinct = levels(*cells)
        sizes = np.bincount(codes[usable], minlength=len(distinct))
        present = [code for code in np.flatnonzero(sizes) if fold(distinct[code]) not in MISSING]
        # A single odd cell is a typing error, and a station that is renamed is still one station.
        subjects = sum(sizes[code] > 1 for code in present) if _names_subject(name) else 0
        if subjects > 1 or (clashing.any() and _separates(name, rows, codes, clashing, distinct)):
            splits[name] = {distinct[code]: int(sizes[code]) for code in np.flatnonzero(sizes)}
    if splits:
        raise _several_series(splits, where)
    if rows["file"].iloc[0] != rows["file"].iloc[-1] and clashing.mean() > 0.5:
        raise SourceError(
            "the files give different values for the same dates, so they hold several series. "
            f"Narrow the pattern to one of them: {listing(rows['file'].unique())}."
        )


def _names_subject(name: str) -> bool:
    rest = set(terms.words(name)) - terms.SUBJECT - {"id", "code", "num", "aqs", "air", "quality"}
    return stem(name) in terms.SUBJECT or (mentions(name, terms.SUBJECT) and not rest)


def _clashes(rows: pd.DataFrame) -> Mask:
    """The rows whose date also has another value."""
    clashing = np.zeros(len(rows), bool)
    dates = rows["date"]
    steps = np.diff(dates.to_numpy().view(np.int64))
    if (steps > 0).all() or (steps < 0).all():
        return clashing
    repeated = rows[dates.duplicated(keep=False) & dates.notna() & rows["value"].notna() & (rows["problem"] == "")]
    clashing[repeated.index] = repeated.groupby("date")["value"].transform("nunique") > 1
    return clashing


def _separates(name: str, rows: pd.DataFrame, codes: np.ndarray, clashing: Mask, distinct: list[str]) -> bool:
    """Whether a column accounts for the dates that have several values."""
    frame = rows.loc[clashing, ["date", "value"]].assign(key=codes[clashing])
    overlaps = len(frame.drop_duplicates(["date", "key"])) - frame["date"].nunique()
    recurring = len(distinct) <= max(2, len(rows) / 2)
    if _names_subject(name) or (recurring and mentions(name, terms.VARIANT)):
        return overlaps > 0
    # Any other column must look like a label, with few values that recur, and matter for many of the rows.
    labels = not any(re.fullmatch(r"-?[0-9]*[.,][0-9]+", cell) for cell in distinct[:20])
    per_date = frame.groupby("date").size().max()
    return bool(labels and recurring and len(distinct) <= 2 * per_date and overlaps >= max(2, len(rows) / 20))


def _several_series(splits: dict[str, dict[str, int]], where: Mapping[str, str]) -> ChoiceError:
    names = sorted(
        splits,
        key=lambda name: (
            mentions(name, terms.METADATA - terms.VARIANT),
            not mentions(name, terms.SUBJECT),
            not mentions(name, terms.VARIANT),
        ),
    )
    choices = "; ".join(f"{quote(name)} is {listing(splits[name], 20)}" for name in names[:3])
    example = {**where, names[0]: max(splits[names[0]], key=splits[names[0]].__getitem__)}
    return ChoiceError(
        f"there are several series: {choices}. Choose one, as in {as_setting('where', example)}.", {"where": example}
    )
