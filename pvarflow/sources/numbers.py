"""Read a column of numbers, deciding the decimal mark from the whole column."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pvarflow.sources.cells import Cells, Floats, Integers, Mask, by_shape, characters, integers, levels
from pvarflow.sources.options import ChoiceError, DecimalMark, quote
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
_INTEGER_DIGITS = 18  # as many as 64 bits hold
_SCALES = {"": "", "K": "e3", "M": "e6", "B": "e9"}
_INFINITIES = {sign + word: float(sign + "inf") for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_USUAL_MARKS = (-99999, -9999, -999.99, -999.9, -999, -200, -99.99, -99.9, -99, 999, 999.9, 9999, 99999, 999999)


class AmbiguousDecimalError(ChoiceError):
    """The numbers read differently with a decimal point and a decimal comma, and nothing tells which is meant."""


@dataclass(frozen=True)
class Numeral:
    """How the cells of one shape write a number."""

    marks: tuple[DecimalMark, ...]  # the decimal marks that it can be read with
    digits: slice
    negative: bool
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
        negative=signs not in ("", "+"),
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
    values, unreadable = np.full(len(cells), np.nan), np.zeros(len(cells), bool)
    written = np.arange(len(cells))
    if cells.stored is not None:
        values[cells.stored] = list(map(float, cells[cells.stored]))
        written, cells = written[~cells.stored], cells[~cells.stored]
    groups = [(shape, written[rows], cells[rows]) for shape, rows in by_shape(cells)]
    mark = decimal or _vote([(shape, group) for shape, _, group in groups], settle)
    units, unit_codes = [""], np.zeros(len(values), np.int64)
    for shape, rows, group in groups:
        form = numeral(shape)
        if form and (mark or ".") in form.marks:
            values[rows] = _convert(group, shape, form, mark or ".")
            if form.unit:
                unit_codes[rows] = len(units)
                units.append(form.unit)
        else:
            values[rows], unreadable[rows] = _read_words(group, missing)
    values[np.isin(values, _numeric_marks(missing))] = np.nan
    written_units = Cells.of(units)[unit_codes] if len(units) > 1 else Cells.repeated("", len(values))
    return Numbers(values, unreadable, written_units), mark


def _convert(cells: Cells, shape: str, form: Numeral, mark: DecimalMark) -> Floats:
    body, matrix = shape[form.digits], characters(cells, shape)[form.digits]
    values = np.full(len(cells), np.nan)
    if body.count("9") <= _INTEGER_DIGITS and "e" not in body.lower() and not form.scale:
        whole = integers(matrix, [n for n, char in enumerate(body) if char == "9"])
        values = _divide(whole, 10 ** body.partition(mark)[2].count("9"))
    if len(rest := np.flatnonzero(np.isnan(values))):
        kept = matrix[[n for n, char in enumerate(body) if char in "9eE+-" + mark]][:, rest].T
        texts = np.c_[kept, np.zeros(len(rest), np.uint8)].tobytes().replace(mark.encode(), b".")
        values[rest] = list(map(float, texts.replace(b"\0", form.scale.encode() + b" ").split()))
    return -values if form.negative else values


def _divide(whole: Integers, power: int) -> Floats:
    """The float nearest to each quotient, just as float() would give; NaN where that is in doubt."""
    if whole.max() <= 2**53:  # both operands are exact, so the quotient is rounded only once
        return np.asarray(whole / float(power))
    quotient, error = whole.astype(np.longdouble) / power, 2 * np.finfo(np.longdouble).eps
    low, high = (quotient * (1 - error)).astype(np.float64), (quotient * (1 + error)).astype(np.float64)
    return np.where(low == high, low, np.nan)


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


def witnesses(groups: Sequence[tuple[str, Cells]]) -> tuple[Counter[DecimalMark], list[Cells]]:
    """How many cells can be read with only one decimal mark, and the cells that read differently with each."""
    votes: Counter[DecimalMark] = Counter()
    doubtful = []
    for shape, cells in groups:
        form = numeral(shape)
        if form and len(form.marks) == 1:
            votes[form.marks[0]] += len(cells)
        elif form and form.ambiguous:
            # No one writes a thousands separator after a zero.
            fractions = characters(cells, shape)[form.digits.start] == ord("0")
            votes["." if "." in shape[form.digits] else ","] += int(fractions.sum())
            doubtful.append(cells[~fractions])
    return +votes, [cells for cells in doubtful if len(cells)]


def verdict(votes: Counter[DecimalMark], doubtful: int) -> DecimalMark | None:
    """The mark that the witnesses agree on. A lone one may be a typing error, and does not speak for many cells."""
    if not votes:
        return None
    mark, count = votes.most_common(1)[0]
    return mark if 3 * count >= 2 * votes.total() and (count > 1 or doubtful <= 3) else None


def _vote(groups: Sequence[tuple[str, Cells]], settle: Callable[[str], DecimalMark]) -> DecimalMark | None:
    votes, doubtful = witnesses(groups)
    if doubtful:
        return verdict(votes, sum(map(len, doubtful))) or settle(doubtful[0][0].strip())
    return max(votes, key=lambda mark: (votes[mark], mark == "."), default=None)


def suspect_marks(values: Floats) -> list[str]:
    """Warnings for the usual numeric missing marks, where they lie well outside the other values."""
    present = [mark for mark in _USUAL_MARKS if (values == mark).any()]
    rest = values[np.isfinite(values) & ~np.isin(values, present)] if present else values[:0]
    low, high = (float(rest.min()), float(rest.max())) if len(rest) else (0.0, 0.0)
    return [
        f"{mark} looks like a mark for a missing value ({(values == mark).sum()} of {len(values)} values). "
        f"If it is one, set missing = [{mark}]."
        for mark in present
        if max(low - mark, mark - high) > 0.1 * abs(mark)
    ]


def ambiguous_decimal(example: str) -> AmbiguousDecimalError:
    return AmbiguousDecimalError(
        f"{quote(example)} may have three decimals or a thousands separator, and no other number tells which. "
        'Set decimal = "." or decimal = ",".',
        {"decimal": "."},
    )


def read_labels(cells: Cells, labels: Sequence[str], missing: Sequence[float | str]) -> Numbers:
    """Each cell's place among the labels, from 1, apart from case and spacing."""
    codes, distinct = levels(cells)
    places = {fold(label): place for place, label in enumerate(labels, 1)}
    gaps = MISSING | {fold(mark if isinstance(mark, str) else f"{mark:g}") for mark in missing}
    values = np.array([places.get(fold(cell), np.nan) for cell in distinct], dtype=float)
    unreadable = np.isnan(values) & np.array([fold(cell) not in gaps for cell in distinct], dtype=bool)
    return Numbers(values[codes], unreadable[codes], Cells.repeated("", len(cells)))
