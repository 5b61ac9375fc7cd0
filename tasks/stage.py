"""What the stages have in common: how their work is handed over, run and returned, in any process."""

import threading
import time
import traceback
import warnings
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import pandas as pd
from threadpoolctl import ThreadpoolController

from pvarcore._errors import InferenceWarning, ModelError
from pvarflow._errors import TransientError, UserError
from pvarflow.schemas.table import Table
from pvarflow.schemas.tables import NOTES

Output: TypeAlias = dict[Table, pd.DataFrame]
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
    arguments: dict[str, Any]


@dataclass(frozen=True)
class Outcome:
    """Plain data, so that it can cross between processes. `details` is the traceback of an unforeseen error."""

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    seconds: float = 0.0
    error: str | None = None
    details: str | None = None
    transient: bool = False


@dataclass(frozen=True)
class Stage:
    function: Callable[..., Output]

    @property
    def name(self) -> str:
        return self.function.__name__

    def run(self, batch: list[Work]) -> list[Outcome]:
        """A failure is an outcome like any other, so that it stops nothing else in the batch."""
        # Warnings are caught for the whole process, so a worker's threads take turns. BLAS gets one thread: these
        # matrices are small, workers fill the cores, and results then do not depend on where they are computed.
        with _ONE_AT_A_TIME, _blas().limit(limits=1):
            return [self._attempt(work) for work in batch]

    def _attempt(self, work: Work) -> Outcome:
        started, tables, error, details, transient = time.perf_counter(), {}, None, None, False
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                warnings.simplefilter("ignore", DeprecationWarning)
                output = self.function(**work.arguments)
            messages = dict.fromkeys(str(warning.message) for warning in caught)
            tables = _checked(output | {NOTES: pd.DataFrame({"message": list(messages)})})
        except (UserError, ModelError) as failure:
            tables, error = _checked(failure.output if isinstance(failure, PartialError) else {}), str(failure)
            transient = isinstance(failure, TransientError)
        except Exception as failure:
            error = f"Unexpected {type(failure).__name__}: {failure}. The traceback is in stage_runs.details."
            details = traceback.format_exc()
        return Outcome(tables, time.perf_counter() - started, error, details, transient)


def _checked(output: Output) -> dict[str, pd.DataFrame]:
    return {table.name: table.checked(frame) for table, frame in output.items()}
