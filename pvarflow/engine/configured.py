"""Telling the store which studies there are now, and noticing members of a block that have vanished."""

from collections.abc import Iterator
from typing import Any

from pvarflow.config.load import Config
from pvarflow.config.study import Study
from pvarflow.store import alerts, runs
from pvarflow.store.database import Database


def note_configuration(database: Database, config: Config, run_id: int) -> None:
    before, studies = runs.configured_studies(database), dict(config.studies)
    for name, study in config.studies.items():
        # While a block's files cannot be listed its members are failing, not gone, and their results stay.
        if any(config.series[study.source(series)].is_unreadable for series in study.needed_series):
            studies |= {member: study for member in before if member.startswith(f"{name}:")}
    runs.set_configured(database, [row for name, study in studies.items() for row in _rows(name, study)])
    for name in sorted({*before, *alerts.open_studies(database, "missing")} - studies.keys()):
        alerts.report(database, run_id, "missing", _vanished(config, name), study=name)
    for name in alerts.open_studies(database, "missing") & studies.keys():
        alerts.report(database, run_id, "missing", None, study=name)


def _rows(name: str, study: Study) -> Iterator[dict[str, Any]]:
    shared = {"study": name, "scale": study.scale} | study.model_dump(include={"calendar", "transform"})
    shared |= {"series": list(study.series), "sources": [study.source(series) for series in study.series]}
    for model in study.models or [None]:
        yield shared | {"model": model}


def _vanished(config: Config, name: str) -> str | None:
    """The alert's message, unless the user took the study out."""
    for key, study in config.studies.items():
        sources = [config.series[study.source(series)] for series in study.needed_series]
        block = key if any(source.is_unreadable for source in sources) else study.block
        if block and name.startswith(f"{block}:"):
            member = name.removeprefix(f"{block}:")
            if any(member in source.retired for source in sources):
                return None
            return (
                f"{name} is no longer among the members that each finds, and is not refitted. Check its file or rows. "
                f'If it has closed, add retired = ["{member}"] to its series.'
            )
    return None
