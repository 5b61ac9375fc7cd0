"""Read one series from one or more files."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pvarflow._errors import SourceError
from pvarflow.sources import files as source_files
from pvarflow.sources import vocabulary as terms
from pvarflow.sources.cells import Cells
from pvarflow.sources.dates import AmbiguousOrderError
from pvarflow.sources.extract import Extract, choices, extract
from pvarflow.sources.files import SourceFile
from pvarflow.sources.kinds import SeriesKind, guess_kind
from pvarflow.sources.numbers import AmbiguousDecimalError, suspect_marks
from pvarflow.sources.options import ChoiceError, ReadOptions, as_setting, listing, quote
from pvarflow.sources.quality import single_unit
from pvarflow.sources.selection import NoMatchError, check_one_series

_MOST_CHOICES = 6


@dataclass(frozen=True)
class Reading:
    """A series as its files give it: unsorted, and with every repeated or rejected row still there.

    ``rows`` has the columns ``file``, ``line`` (from 1; the record's number in JSON and Parquet), ``text`` (the date
    and value cells as written), ``date`` (naive local start of the interval, or NaT), ``value`` and ``problem``. A gap
    has the value NaN and the problem "". ``facts`` says, for display, what was understood.
    """

    rows: pd.DataFrame
    facts: dict[str, str]
    warnings: tuple[str, ...]
    value_column: str
    kind: SeriesKind


def read_files(files: Sequence[SourceFile], options: ReadOptions) -> Reading:
    """The series that the files hold together. Raises ``SourceError`` rather than guess between two readings."""
    if not files:
        raise SourceError("There is no file to read. Name one with the file setting.")
    unpacked = _unpack_all(files)
    subject = files[0].name + (f" and {len(files) - 1} more" if len(files) > 1 else "")
    try:
        return _read(unpacked, subject, options)
    except ChoiceError as error:
        raise _with_later_choices(error, unpacked, subject, options) from None


def _with_later_choices(first: ChoiceError, files: list[SourceFile], subject: str, options: ReadOptions) -> ChoiceError:
    """Goes on with each example, so that the user learns at once of all that must be chosen."""
    errors, example = [first], dict(first.example)
    while len(errors) < _MOST_CHOICES:
        try:
            _read(files, subject, options.model_copy(update=example))
            break
        except ChoiceError as error:
            errors.append(error)
            example |= error.example
        except SourceError:  # it may be the example's fault
            break
    if len(errors) == 1:
        return first
    findings = [str(error).partition(" Choose one, as in ")[0] for error in errors]
    later = [f"Also, {finding.partition(': ')[2]}" for finding in findings[1:]]
    chosen = [as_setting(key, value) for key, value in example.items() if key not in ("date_order", "decimal")]
    together = [f"Choose, as in {' and '.join(chosen)}."] * bool(chosen)
    return type(first)(" ".join([findings[0], *later, *together]), example)


def _read(files: list[SourceFile], subject: str, options: ReadOptions) -> Reading:
    parts = _of_one_label(_extract_all(files, options))
    rows = pd.concat([part.rows for part in parts], ignore_index=True) if len(parts) > 1 else parts[0].rows
    measured = ~np.isnan(rows["value"].to_numpy()) & np.asarray(rows["problem"].array == "")
    with _naming(subject):
        _check_same_column(parts, options)
        check_one_series(rows, _pooled_keys(parts), options.where)
        unit, doubts = (
            (options.unit, []) if options.unit else single_unit(rows, measured, [part.units for part in parts])
        )
    names = dict.fromkeys(name for part in parts for name in part.facts)
    facts = {name: "; ".join(dict.fromkeys(p.facts[name] for p in parts if name in p.facts)) for name in names}
    warnings = [warning for part in parts for warning in part.warnings] + doubts
    kind, reason = guess_kind(parts[0].clues, rows)
    facts |= {f"where {quote(part)}": quote(whole) for part, whole in parts[0].completed.items()}
    warnings += suspect_marks(rows["value"].to_numpy()[measured])
    return Reading(
        rows=rows,
        facts=facts | ({"unit": unit} if unit else {}) | {"kind": f"{kind}, since {reason}"},
        warnings=tuple(f"{subject}: {warning}" for warning in dict.fromkeys(warnings)),
        value_column=parts[0].value.name,
        kind=kind,
    )


def list_choices(files: Sequence[SourceFile], options: ReadOptions, column: str | None) -> list[str]:
    """The series that the files hold: the values of a column, such as a station's id, or else the columns."""
    found: dict[str, None] = {}
    for file in _unpack_all(files):
        with _naming(file.name), suppress(NoMatchError):
            found |= dict.fromkeys(choices(file, options, column))
    if not found:
        raise SourceError(f"{files[0].name}: no series was found to expand. Check each and where.")
    return list(found)


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except SourceError as error:
        error.args = (f"{name}: {error}",)
        raise


def _unpack_all(files: Sequence[SourceFile]) -> list[SourceFile]:
    unpacked: list[SourceFile] = []
    room = source_files.MAX_BYTES
    for file in files:
        members = source_files.unpack(file, room)
        room -= sum(len(member.content) for member in members)
        unpacked += members
    return unpacked


def _extract_all(files: list[SourceFile], options: ReadOptions) -> list[Extract]:
    """Each file's part. One too short to show its conventions, like a new year's, takes those of the others."""
    outcomes = [_attempt(file, options) for file in files]
    settled = [outcome for outcome in outcomes if isinstance(outcome, Extract)]
    agreed = _agreed_conventions(settled)
    parts = []
    for file, outcome in zip(files, outcomes, strict=True):
        if isinstance(outcome, AmbiguousOrderError | AmbiguousDecimalError) and agreed:
            borrowed = {setting: choice for setting, choice in agreed.items() if setting != "stamps"}
            outcome = _attempt(file, options.model_copy(update=borrowed))
        if isinstance(outcome, Extract) and agreed.get("stamps") == "end" and not outcome.conventions["stamps"]:
            outcome = _attempt(file, options.model_copy(update=outcome.conventions | {"stamps": "end"}))
        if isinstance(outcome, Extract):
            parts.append(outcome)
        elif not (isinstance(outcome, NoMatchError) and settled):  # a station need not appear in every file
            raise outcome
    return parts


def _of_one_label(parts: list[Extract]) -> list[Extract]:
    """Where a file has "Camden" itself, another's "Camden Kerbside" is another station."""
    exact = [part for part in parts if not part.completed]
    if not exact and any(part.completed != parts[0].completed for part in parts):
        wholes = dict.fromkeys(whole for part in parts for whole in part.completed.values())
        raise SourceError(f"The part given in where fits {listing(wholes)}, in different files. Give one in full.")
    return exact or parts


def _agreed_conventions(parts: list[Extract]) -> dict[str, str]:
    proved = {(setting, choice) for part in parts for setting, choice in part.conventions.items() if choice}
    claims = Counter(setting for setting, _ in proved)
    return {setting: choice for setting, choice in proved if claims[setting] == 1}


def _attempt(file: SourceFile, options: ReadOptions) -> Extract | SourceError:
    try:
        with _naming(file.name):
            return extract(file, options)
    except (AmbiguousOrderError, AmbiguousDecimalError, NoMatchError) as error:
        return error


def _check_same_column(parts: list[Extract], options: ReadOptions) -> None:
    stems = {terms.stem(part.value.header) for part in parts} - {""}
    if options.value is None and len(stems) > 1 and not stems <= terms.CLOSES[0] | terms.CLOSES[1]:
        raise SourceError(
            f"the files hold different columns: {listing(dict.fromkeys(part.value.name for part in parts))}. "
            "Narrow the pattern to the files of one series, or give the column the same name in all."
        )


def _pooled_keys(parts: list[Extract]) -> dict[str, list[Cells]]:
    """Each column's cells, file by file; blank ones stand in where a file lacks the column."""
    names = dict.fromkeys(name for part in parts for name in part.keys)
    return {name: [part.keys.get(name) or Cells.repeated("", len(part.rows)) for part in parts] for name in names}
