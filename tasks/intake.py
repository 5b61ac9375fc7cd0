"""How a validated reading enters a series' stored values, and how a run's changes to them are taken back."""

from typing import NamedTuple

import pandas as pd

from pvarflow._errors import SourceError, UsageError
from pvarflow.schemas.tables import READINGS, SPANS, VALID_ROWS
from pvarflow.sources.jumps import find_jumps
from pvarflow.sources.live.closes import with_stored_closes
from pvarflow.sources.merging import Source, agree, merge
from pvarflow.store import alerts, observations, outputs
from pvarflow.store.observations import Taken
from pvarflow.store.runs import Subject
from pvarflow.tasks.ingest import INGEST
from pvarflow.tasks.job import Context


class _Change(NamedTuple):
    stored: pd.Series
    values: pd.Series


def take_in(run: Context, output_ids: dict[Subject, int]) -> dict[Subject, str]:
    """Returns why a reading must not be believed, for those of which it has therefore written nothing."""
    database, lasts = run.database, observations.last_taken(run.database, [subject.label for subject in output_ids])
    new = {s: found for s, found in output_ids.items() if not _is_taken(run, s.label, lasts.get(s.label), found)}
    if not new:
        return {}
    ingested = {subject: run.stored[INGEST.name, subject].output_id for subject in new}
    readings = outputs.load(database, READINGS, ingested.values())
    valid, spans = (outputs.load(database, table, new.values()) for table in (VALID_ROWS, SPANS))
    known = observations.values_of(database, [subject.label for subject in new])
    changes, takens, errors = {}, {}, {}
    for subject, output_id in new.items():
        name, series, last = subject.label, run.config.series[subject.label], lasts.get(subject.label)
        value_column, offsets, unit = readings[ingested[subject]].iloc[0]
        unit = unit or (last.unit if last and not series.file else None)  # a provider may have had nothing to send
        taken, read = (
            Taken(series.identity, value_column, output_id, offsets, unit),
            observations.dated(valid[output_id]),
        )
        stored, today, is_edited = (
            known[name] if last else read[:0],
            run.config.date_of(None),
            bool(series.file or series.url),
        )
        source = Source(name, read, spans[output_id], today, series.accept, series.since, is_edited)
        try:
            if name in run.replace:
                values = read
            elif last:
                values = _merged(run, stored, source, same_series=_is_same_series(last, taken, stored, read))
            else:
                values = _with_history_of_former_name(run, source, output_id)
        except SourceError as error:
            errors[subject] = str(error)
            continue
        changes[name], takens[name] = _Change(stored, values), taken
    _store(run, changes)
    observations.note_taken(database, takens, run.run_id)
    return errors


def _is_taken(run: Context, name: str, last: Taken | None, output_id: int) -> bool:
    same = last is not None and (last.identity, last.output_id) == (run.config.series[name].identity, output_id)
    return same and name not in run.replace


def check_restorable(run: Context, run_id: int) -> None:
    if not observations.revised_by(run.database, run_id).intersection(run.config.series):
        raise UsageError(f"Run {run_id} changed no value of these series. The view revisions says which runs did.")


def restore(run: Context, run_id: int) -> None:
    """Puts back what that run changed or withdrew. The sources are read next, and prevail on the dates they span."""
    for name in sorted(observations.revised_by(run.database, run_id).intersection(run.config.series)):
        stored = observations.values_of(run.database, [name])[name]
        _store(run, {name: _Change(stored, observations.before_run(run.database, name, run_id).combine_first(stored))})
        observations.read_again(run.database, name)


def _merged(run: Context, stored: pd.Series, source: Source, *, same_series: bool) -> pd.Series:
    if same_series and run.config.series[source.name].yahoo:
        source = with_stored_closes(stored, source)
    return merge(stored, source, same_series=same_series)


def _is_same_series(last: Taken, taken: Taken, stored: pd.Series, read: pd.Series) -> bool:
    """Other settings can choose the same values, as when `value` names the column that was inferred before."""
    if last.identity == taken.identity:
        return True
    return last.value_column in (None, taken.value_column) and agree(stored, read)


def _with_history_of_former_name(run: Context, source: Source, output_id: int) -> pd.Series:
    former = observations.closest_former(run.database, output_id, run.former_series)
    if former is None or not agree(history := observations.values_of(run.database, [former])[former], source.values):
        return source.values
    values = _merged(run, history, source, same_series=True)
    if gained := len(values) - len(source.values):
        message = (
            f"{source.name} has the values that {former} had, so it takes over {gained:,} more from its history. If it "
            f"is another series, `pvarflow run --replace {source.name}` drops them."
        )
        alerts.report(run.database, run.run_id, "renamed", message, series=source.name)
    return values


def _store(run: Context, changes: dict[str, _Change]) -> None:
    observations.rewrite(run.database, changes, run.run_id)
    jumps = {}
    for name, change in changes.items():
        series = run.config.series[name]
        jumps[name] = [] if series.labels else [jump._asdict() for jump in find_jumps(change.values, series.kind)]
    observations.set_jumps(run.database, jumps)
