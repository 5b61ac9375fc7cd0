"""What a run is asked to do, and the checks that it can be done."""

from collections.abc import Iterable, Mapping
from typing import Any

from pydantic import BaseModel

from pvarcore._errors import suggest
from pvarflow._errors import UsageError
from pvarflow.config.load import Config
from pvarflow.flows._plan import STAGES


class Request(BaseModel, frozen=True):
    """Stored with the run, so that it can be resumed."""

    studies: list[str] | None = None
    from_stage: str | None = None
    replace: list[str] | None = None


def check_arguments(config: Config, arguments: Mapping[str, Any]) -> None:
    _check("study", arguments.get("studies") or (), config.studies)
    _check("series", arguments.get("replace") or (), config.only(arguments.get("studies")).series)
    if stage := arguments.get("from_stage"):
        _check("stage", [stage], [*(stage.name for stage in STAGES), "publish"])


def _check(what: str, names: Iterable[str], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise UsageError(f"There is no {what} {name!r}. {suggest(name, known)}")
