"""What a file says about its values: validity flags and units."""

import re
from collections.abc import Callable
from difflib import SequenceMatcher
from functools import partial

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import vocabulary as terms
from pvarflow.sources.cells import Cells, Mask, levels
from pvarflow.sources.grid import Kind, kind_of
from pvarflow.sources.options import listing, quote
from pvarflow.sources.table import Column, Table
from pvarflow.sources.vocabulary import MISSING, fold, mentions, words

_BAD = {"invalid", "not valid", "bad", "suspect", "rejected", "error", "fail", "failed", "fault", "calibration"}
_GOOD = {"valid", "ok", "good", "verified", "ratified", "provisional", "validated", "pass", "v", "p", "r", "0"}
_YES = {"true", "yes", "y", "t", "1"}
_NO = {"false", "no", "n", "f", "0"}
_MOST_CODES = 8
_LIKE_SIZES = 3  # a real change of unit is by a factor of ten or more
_UNIT = re.compile(r"[umn]g/?m-?3|pp[mbt]|[$€£¥₹%]|usd|eur|gbp|chf|jpy")
_SPELLINGS = {
    "partspermillion": "ppm",
    "partsperbillion": "ppb",
    "micrograms/cubicmeter": "ug/m3",
    "μ": "u",
    "−": "-",
    "^": "",
    "g.m-3": "g/m3",
    "gm-3": "g/m3",
}


def is_flag(column: Column, table: Table) -> bool:
    named = mentions(column.header, terms.FLAG) and "air" not in words(column.header)
    return named and column.kind is not Kind.DATE and not holds_readings(column, table)


def holds_readings(column: Column, table: Table) -> bool:
    """Whether it is a pollutant's own column, whatever else its name says: QC_pm10 is, unless pm10 stands beside it."""
    if column.kind is not Kind.NUMBER or not mentions(column.header, terms.POLLUTION | terms.VALUES):
        return False
    distinct = {cell for cell in column.sample if kind_of(cell) is Kind.NUMBER}
    varies = len(distinct) > _MOST_CODES or any(re.search(r"[.,]\d*[1-9]", cell) for cell in distinct)
    others = [other for other in table.columns if other.kind is Kind.NUMBER and other is not column]
    return varies and not any(_named_after(column, other) for other in others)


def _is_unit(column: Column) -> bool:
    return mentions(column.header, terms.UNIT) and column.kind is Kind.TEXT


def _companions(table: Table, value: Column, wanted: Callable[[Column], bool]) -> list[Column]:
    """The flag or unit columns that speak of the values: their own in a wide table, or else those common to all."""
    found = [column for column in table.columns if column is not value and wanted(column)]
    others = [c for c in table.columns if c.kind is Kind.NUMBER and c is not value and c not in found]
    own = [column for column in found if _named_after(column, value)]
    common = [column for column in found if not any(_named_after(column, other) for other in others)]
    repeated = [re.sub(r"[._ ]?[0-9]+$", "", column.header) for column in common]
    if own or len(set(repeated)) == len(repeated):
        return own or common
    end = min((c.position for c in others if c.position > value.position), default=np.inf)
    return [column for column in common if value.position < column.position < end]


def _named_after(column: Column, value: Column) -> bool:
    subject = set(words(re.sub(r"\(.*\)|\[.*\]", "", value.header)))
    return bool(subject) and subject < set(words(column.header))


def _is_invalid(header: str, cell: str) -> bool | None:
    """What a flag says of its row; None for a code that only its provider can explain."""
    flag = fold(cell)
    if flag in MISSING:
        return False
    if flag in _BAD or flag.startswith("invalid"):
        return True
    if mentions(header, terms.VALIDITY):
        if re.fullmatch(r"-?[0-9]+([.,]0+)?", flag):
            return float(flag.replace(",", ".")) < 1
        return True if flag in _NO | {"i"} else False if flag in _YES | _GOOD else None
    if mentions(header, frozenset({"invalid", "has"})) and flag in _YES | _NO:
        return flag in _YES
    if _unit_in_status(cell):  # UK-AIR: verified, provisional, not verified or suspect, then the unit
        return flag.startswith("s")
    return False if flag in _GOOD | {"false"} else None


def flagged_rows(table: Table, value: Column, rows: Mask) -> tuple[list[tuple[Mask, str]], list[str]]:
    """Which of the rows each flag rejects, with the reason; and warnings about flags that were not understood."""
    problems, warnings = [], []
    legend = dict(re.findall(r"(\w+) ?= ?(\w+)", table.titles))  # as in "V=Verified S=Suspect"
    for column in _companions(table, value, partial(is_flag, table=table)):
        codes, distinct = levels(column.cells[rows])
        verdicts = [_is_invalid(column.header, legend.get(cell, cell)) for cell in distinct]
        invalid = [code for code, verdict in enumerate(verdicts) if verdict]
        if invalid:
            flags = " or ".join(distinct[code] for code in invalid[:3]) + " and so on" * (len(invalid) > 3)
            problems.append((np.isin(codes, invalid), f"flagged invalid ({column.header} is {flags})"))
        unknown = [cell for cell, verdict in zip(distinct, verdicts, strict=True) if verdict is None]
        if unknown and len(distinct) > 1:
            warnings.append(
                f"rows with the flags {listing(unknown, 8)} in {quote(column.name)} were kept, as their meaning is "
                "not known. To keep one kind of row only, use the where setting."
            )
    return problems, warnings


def _unit_in_status(cell: str) -> str:
    match = re.fullmatch(r"[A-Za-z]\*? +([^(]+?) *(\(.*\))?", cell)
    return match[1] if match and _UNIT.match(_spelling(match[1])) else ""


def _spelling(unit: str) -> str:
    """One spelling for µg/m³, ug/m3 and ugm-3."""
    unit = "GBX" if unit == "GBp" else unit  # pence, which only case tells from pounds
    unit = re.sub(r"\(.*\)|\s", "", fold(unit))
    for written, usual in _SPELLINGS.items():
        unit = unit.replace(written, usual)
    return "" if unit in MISSING else unit


def row_units(table: Table, value: Column, rows: Mask, written: Cells) -> Cells:
    """Each row's unit: from its own cell, a column of units, a status, or the header; "" where none is given."""
    if written.width:
        return written
    for column in _companions(table, value, _is_unit):
        return column.cells[rows]
    for column in _companions(table, value, partial(is_flag, table=table)):
        codes, distinct = levels(column.cells[rows])
        if any(units := [_unit_in_status(cell) for cell in distinct]):
            return Cells.of(units)[codes]
    remarks = [*re.findall(r"[(\[]([^)\]]+)", value.header), *value.labels, *words(value.header)[1:]]
    unit = next((remark for remark in remarks if _UNIT.fullmatch(_spelling(remark))), "")
    return Cells.repeated(unit, len(written))


def single_unit(rows: pd.DataFrame, measured: Mask, units: list[Cells]) -> tuple[str, list[str]]:
    """The unit of the measured rows, or "" if they have none, and warnings. A change of unit is an error."""
    if not any(cells.width for cells in units):
        return "", []
    codes, distinct = levels(*units)
    counts = np.bincount(codes[measured], minlength=len(distinct))
    firsts: dict[str, int] = {}
    for code in np.flatnonzero(counts).tolist():
        spelling = _spelling(distinct[code])
        # A lone cell that names no known unit is damage rather than a change.
        if spelling and (counts[code] > 1 or len(distinct) == 1 or _UNIT.fullmatch(spelling)):
            firsts.setdefault(spelling, code)
    known, warnings = [spelling for spelling in firsts if _UNIT.fullmatch(spelling)], []
    for spelling in [spelling for spelling in firsts if len(known) == 1 and spelling not in known]:
        odd, usual = firsts[spelling], firsts[known[0]]
        sizes = [np.median(np.abs(rows["value"].to_numpy()[measured & (codes == code)])) for code in (odd, usual)]
        if SequenceMatcher(None, spelling, known[0]).ratio() > 0.9 and max(sizes) <= _LIKE_SIZES * min(sizes):
            warnings.append(f"the unit {quote(distinct[odd])} was taken for a misspelt {quote(distinct[usual])}.")
            del firsts[spelling]
    found = list(firsts.values())
    if len(found) > 1:
        row = rows.iloc[int(np.argmax(measured & (codes == found[1])))]
        likeliest = distinct[firsts[known[0]] if known else found[0]]
        raise SourceError(
            f"the unit changes from {quote(distinct[found[0]])} to {quote(distinct[found[1]])} at line {row['line']} "
            f"of {row['file']}. Convert the values to one unit, or keep the rows of one with the where setting. If "
            f"only the label is wrong, set unit = {quote(likeliest)}."
        )
    return distinct[found[0]] if found else "", warnings
