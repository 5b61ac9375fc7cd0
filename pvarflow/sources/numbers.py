"""Read a column of numbers, deciding the decimal mark from the whole column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvarflow._errors import SourceError
from pvarflow.sources.options import DecimalMark, quote
from pvarflow.sources.shapes import Cells, Floats, Mask, by_shape, levels
from pvarflow.sources.vocabulary import MISSING, fold

_UNIT = r"[A-Z]{0,2}[$€£¥₹₩₽₺₪¢]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|PLN|SEK|NOK|DKK|zł|kr\.?|%|pp[mb]|[µμumn]g/m[3³]"
_MINUS = "-−–"
_NUMBER = re.compile(
    rf"""(?P<open>\()?(?P<sign>[{_MINUS}+]?)\s*(?:(?P<before>{_UNIT})\s*(?P<inner>[{_MINUS}(]?))?
    (?P<body>[.,]?9(?:[9.,'’\s]*9)?[.,]?)(?P<exponent>[eE][+-]?9+)?(?P<scale>[KMB]?)
    \s*(?P<after>{_UNIT})?(?P<close>[)-]?)""",
    re.VERBOSE,
)
# Digits are grouped in threes, or in the Indian lakh and crore.
_BODIES: dict[DecimalMark, re.Pattern[str]] = {
    ".": re.compile(r"(9*|9{1,3}([,'’\s]999)+|99?(,99)+,999)(\.9*)?"),
    ",": re.compile(r"(9*|9{1,3}([.'’\s]999)+)(,9*)?"),
}
_PLAIN = re.compile(r"[-+]?(9+\.?9*|\.9+)([eE][-+]?9+)?")
_SCALES = {"": "", "K": "e3", "M": "e6", "B": "e9"}
_INFINITIES = {sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_USUAL_MARKS = (-99999, -9999, -999.99, -999.9, -999, -200, -99.99, -99.9, -99, 999, 999.9, 9999, 99999, 999999)


class Stored(str):
    """The text of a cell that its file stores as a number, to which no decimal convention applies."""

    __slots__ = ()


class AmbiguousDecimalError(SourceError):
    """The numbers read differently with a decimal point and a decimal comma, and nothing tells which is meant."""


@dataclass(frozen=True)
class Numeral:
    """How the cells of one shape write a number."""

    marks: tuple[DecimalMark, ...]  # the decimal marks that it can be read with
    digits: slice
    sign: str
    scale: str
    unit: str
    ambiguous: bool


@dataclass(frozen=True)
class Numbers:
    values: Floats
    unreadable: Mask
    units: Cells  # the currency sign or unit written in each cell


@lru_cache(maxsize=4096)
def numeral(shape: str) -> Numeral | None:
    """How a shape writes a number, or None if it is no number."""
    match = _NUMBER.fullmatch(shape, len(shape) - len(shape.lstrip()), len(shape.rstrip())) if len(shape) < 80 else None
    if not match:
        return None
    signs = "".join(match[part] or "" for part in ("open", "sign", "inner", "close"))
    marks = tuple(mark for mark, body in _BODIES.items() if body.fullmatch(match["body"]))
    if not marks or signs not in ("", "+", "()", *_MINUS) or (match["exponent"] and match["scale"]):
        return None
    return Numeral(
        marks=marks,
        digits=slice(match.start("body"), match.start("scale")),
        sign="" if signs in ("", "+") else "-",
        scale=_SCALES[match["scale"]],
        unit=match["before"] or match["after"] or "",
        ambiguous=len(marks) == 2 and any(mark in match["body"] for mark in marks),
    )


def read_numbers(
    cells: Cells, missing: Sequence[float | str], decimal: DecimalMark | None, settle: Callable[[str], DecimalMark]
) -> tuple[Numbers, DecimalMark | None]:
    """The cells as numbers, and the decimal mark if one was needed.

    ``settle`` is given an example, and asked for the mark, if the column itself reads both ways.
    """
    numbers = Numbers(np.full(len(cells), np.nan), np.zeros(len(cells), bool), np.full(len(cells), "", dtype=object))
    pending = np.ones(len(cells), bool)
    if Stored in set(map(type, cells)):
        pending = np.array([type(cell) is not Stored for cell in cells])
        numbers.values[~pending] = cells[~pending].astype(float)
    written = np.flatnonzero(pending)
    groups = [(shape, written[rows]) for shape, rows in by_shape(cells[written])]
    mark = decimal or _vote([(shape, cells[rows]) for shape, rows in groups], settle)
    for shape, rows in groups:
        form = numeral(shape)
        if form and (mark or ".") in form.marks:
            numbers.values[rows] = _convert(cells[rows], shape, form, mark or ".")
            numbers.units[rows] = form.unit
        else:
            numbers.values[rows], numbers.unreadable[rows] = _read_words(cells[rows], missing)
    numbers.values[np.isin(numbers.values, _numeric_marks(missing))] = np.nan
    return numbers, mark


def _convert(cells: Cells, shape: str, form: Numeral, mark: DecimalMark) -> Floats:
    if _PLAIN.fullmatch(shape) and (mark == "." or "." not in shape):
        return cells.astype(float)
    grouping = dict.fromkeys(char for char in shape[form.digits] if char not in "9eE+-")
    table = str.maketrans({**grouping, mark: "."})
    return np.array([float(form.sign + cell[form.digits].translate(table) + form.scale) for cell in cells])


def _read_words(cells: Cells, missing: Sequence[float | str]) -> tuple[Floats, Mask]:
    codes, distinct = levels(cells)
    folded = [fold(cell) for cell in distinct]
    known = MISSING.union(_INFINITIES, (fold(mark) for mark in missing if isinstance(mark, str)))
    values = np.array([_INFINITIES.get(word, np.nan) for word in folded])
    return values[codes], np.array([word not in known for word in folded])[codes]


def _numeric_marks(missing: Sequence[float | str]) -> list[float]:
    """The marks that are numbers, those that the command line gives as text included."""
    texts = (str(mark).strip().replace(",", ".").replace("−", "-") for mark in missing)
    return [float(text) for text in texts if text in _INFINITIES or _PLAIN.fullmatch(re.sub("[0-9]", "9", text))]


def witnesses(groups: Sequence[tuple[str, Cells]]) -> tuple[Counter[DecimalMark], list[str]]:
    """How many cells can be read with only one decimal mark, and the cells that read differently with each."""
    votes: Counter[DecimalMark] = Counter()
    doubtful: list[str] = []
    for shape, cells in groups:
        form = numeral(shape)
        if form and len(form.marks) == 1:
            votes[form.marks[0]] += len(cells)
        elif form and form.ambiguous:
            # No one writes a thousands separator after a zero.
            rest = [cell for cell in cells if cell[form.digits.start] != "0"]
            votes["." if "." in shape[form.digits] else ","] += len(cells) - len(rest)
            doubtful += rest
    return +votes, doubtful


def verdict(votes: Counter[DecimalMark], doubtful: int) -> DecimalMark | None:
    """The mark that the witnesses agree on. A lone one may be a typing error, and does not speak for many cells."""
    if not votes:
        return None
    mark, count = votes.most_common(1)[0]
    return mark if count >= 0.75 * votes.total() and (count > 1 or doubtful <= 3) else None


def _vote(groups: Sequence[tuple[str, Cells]], settle: Callable[[str], DecimalMark]) -> DecimalMark | None:
    votes, doubtful = witnesses(groups)
    if doubtful:
        return verdict(votes, len(doubtful)) or settle(doubtful[0].strip())
    return max(votes, key=lambda mark: (votes[mark], mark == "."), default=None)


def suspect_marks(values: Floats) -> list[str]:
    """Warnings for the usual numeric missing marks, where they lie well outside the other values."""
    present = [mark for mark in _USUAL_MARKS if (values == mark).any()]
    rest = values[np.isfinite(values) & ~np.isin(values, present)] if present else values[:0]
    low, high = (float(rest.min()), float(rest.max())) if len(rest) else (0.0, 0.0)
    return [
        f"{mark} appears in {(values == mark).sum()} of {len(values)} rows and looks like a mark for a missing value. "
        f"If it is one, set missing = [{mark}]."
        for mark in present
        if max(low - mark, mark - high) > 0.1 * abs(mark)
    ]


def ambiguous_decimal(example: str) -> AmbiguousDecimalError:
    return AmbiguousDecimalError(
        f"{quote(example)} may have three decimals or a thousands separator, and no other number tells which. "
        'Set decimal = "." or decimal = ",".'
    )
