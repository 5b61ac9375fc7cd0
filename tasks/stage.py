"""What the stages have in common: how their work is handed over, run and returned, in any process."""

import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from threadpoolctl import ThreadpoolController

from pvarcore import InferenceWarning, ModelError
from pvarflow._errors import TransientError, UserError
from pvarflow.schemas.batch import Rows, together
from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.table import Table, TableError, plain_rows
from pvarflow.schemas.tables import NOTES, REJECTED_ROWS
from pvarflow.store.runs import Subject
from pvarflow.tasks.job import Context, Job

Output: TypeAlias = dict[Table, Any]  # a DataFrame, or Pieces
Arguments: TypeAlias = dict[str, Any]
_ONE_AT_A_TIME = threading.Lock()
_blas = cache(ThreadpoolController)


class Note(UserWarning):
    """Something that the user should know about a stage that succeeded. Any warning is stored as a note."""


def note(*messages: str) -> None:
    for message in messages:
        warnings.warn(message, Note, stacklevel=2)


def cautions_in_rows() -> AbstractContextManager[object]:
    """For results whose rows say when they are unreliable, so that the warning would only repeat that as a note."""
    return warnings.catch_warnings(action="ignore", category=InferenceWarning)


class PartialError(UserError):
    """A failure whose evidence is stored all the same."""

    def __init__(self, message: str, output: Output) -> None:
        super().__init__(message)
        self.output = output


class Work(NamedTuple):
    subject: str
    arguments: Arguments


@dataclass(frozen=True)
class Outcome:
    """Plain data, so that it can cross between processes. `details` is the traceback of an unforeseen error.

    `summary` says what was done, and `failure_cases` are the rows that pandera refused.
    """

    tables: dict[str, Rows] = field(default_factory=dict)
    seconds: float = 0.0
    error: str | None = None
    details: str | None = None
    transient: bool = False
    summary: str = ""
    failure_cases: list[dict[str, str]] = field(default_factory=list)


class Per(StrEnum):
    SERIES = "series"
    STUDY = "study"
    MODEL = "model"
    RUN = "run"


def _always(job: Job) -> bool:
    return True


def _rows_written(output: Output) -> str:
    return ", ".join(f"{len(frame):,} rows of {table.name}" for table, frame in output.items()) or "nothing to store"


@dataclass(frozen=True, kw_only=True)
class Stage:
    """All that there is to say about a stage.

    function  Computes the tables, in any process, from its arguments alone.
    per       What it runs for: each series, study or model, or the run.
    wanted    Whether a subject has this stage at all.
    needs     The stages that must have succeeded for the subject.
    receives  The function's arguments, which with the code make the key that decides on reuse.
    summary   What it did, for the log.
    takes_in  Brings the subjects' outputs, by their ids, into the store's lasting tables, and says why it refused any.
    continues Its own tables that it gets as `earlier`, from its last output under the same code and settings, to save
              work. They are not in the key, so the result must be the same without them.
    hands_on  Its tables that the next stages read, which stay in memory for them while there is room.
    specifies The settings that define the subject, as text that is stored with its status.
    """

    function: Callable[..., Output]
    per: Per
    wanted: Callable[[Job], bool] = _always
    needs: tuple["Stage", ...] = ()
    receives: Callable[[Job], Arguments]
    summary: Callable[[Output], str] = _rows_written
    takes_in: Callable[[Context, dict[Subject, int]], dict[Subject, str]] | None = None
    continues: tuple[Table, ...] = ()
    hands_on: tuple[Table, ...] = ()
    specifies: Callable[[Job], str] | None = None

    @property
    def name(self) -> str:
        return self.function.__name__

    def run(self, batch: list[Work]) -> list[Outcome]:
        """A failure is an outcome like any other, so that it stops nothing else in the batch."""
        # Warnings are caught for the whole process, so a worker's threads take turns. BLAS gets one thread: these
        # matrices are small, workers fill the cores, and results then do not depend on where they are computed.
        with _ONE_AT_A_TIME, _blas().limit(limits=1):
            computed = [self._timed(work) for work in batch]
            try:
                return _checked(computed)
            except Exception:  # then each on its own, to find whose it is
                return [_checked_alone(*each) for each in computed]

    def _timed(self, work: Work) -> tuple[Output, Outcome]:
        started = time.perf_counter()
        try:
            output, outcome = self._compute(work)
        except Exception as failure:
            output, outcome = {}, _unexpected(failure)
        return output, replace(outcome, seconds=time.perf_counter() - started)

    def _compute(self, work: Work) -> tuple[Output, Outcome]:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                warnings.simplefilter("ignore", DeprecationWarning)
                output = self.function(**work.arguments)
        except (UserError, ModelError) as failure:
            evidence = failure.output if isinstance(failure, PartialError) else {}
            return evidence, Outcome(error=str(failure), transient=isinstance(failure, TransientError))
        messages = list(dict.fromkeys(str(warning.message) for warning in caught))
        return output | {NOTES: Pieces().add({"message": messages})}, Outcome(summary=self.summary(output))


def _unexpected(failure: Exception) -> Outcome:
    return Outcome(
        error=f"Unexpected {type(failure).__name__}: {failure}. The traceback is in stage_runs.details.",
        details=traceback.format_exc(),
        failure_cases=failure.cases if isinstance(failure, TableError) else [],
    )


def _checked(computed: list[tuple[Output, Outcome]]) -> list[Outcome]:
    tables: list[dict[str, Rows]] = [{} for _ in computed]
    for table in dict.fromkeys(table for output, _ in computed for table in output):
        owners = [at for at, (output, _) in enumerate(computed) if table in output]
        for at, rows in zip(owners, together(table, [computed[at][0][table] for at in owners]), strict=True):
            tables[at][table.name] = rows
    return [
        replace(outcome, tables=own, failure_cases=outcome.failure_cases or _refused(own.get(REJECTED_ROWS.name)))
        for (_, outcome), own in zip(computed, tables, strict=True)
    ]


def _checked_alone(output: Output, outcome: Outcome) -> Outcome:
    try:
        return _checked([(output, outcome)])[0]
    except Exception as failure:
        return replace(_unexpected(failure), seconds=outcome.seconds)


def _refused(rows: Rows | None) -> list[dict[str, str]]:
    return plain_rows(rows.frame) if rows and rows.stop > rows.start else []
