"""How a validated reading enters a series' stored values, and how a run's changes to them are taken back."""

import pandas as pd

from pvarflow._errors import UsageError
from pvarflow.schemas.tables import READINGS, SPANS, VALID_ROWS
from pvarflow.sources.jumps import find_jumps
from pvarflow.sources.live.closes import with_stored_closes
from pvarflow.sources.merging import Source, agree, merge
from pvarflow.store import alerts, observations, outputs
from pvarflow.store.observations import Taken
from pvarflow.tasks.ingest import INGEST
from pvarflow.tasks.job import Context, Job


def take_in(job: Job, output_id: int) -> None:
    """Raises `SourceError`, before it has written anything, if the reading must not be believed."""
    name, run, series = job.subject.label, job.run, job.series
    last = observations.last_taken(run.database, name)
    if last and (last.identity, last.output_id) == (series.identity, output_id) and name not in run.replace:
        return
    about = job.table(INGEST.name, READINGS).load().iloc[0]
    taken = Taken(
        series.identity,
        about["value_column"],
        output_id,
        about["offsets"],
        about["unit"] or (last.unit if last and not series.file else None),
    )
    values = read = observations.dated(outputs.load(run.database, VALID_ROWS, output_id))
    stored = observations.between(run.database, name) if last else read[:0]
    if name not in run.replace:
        spans = outputs.load(run.database, SPANS, output_id)
        today, is_edited = run.config.date_of(None), bool(series.file or series.url)
        source = Source(name, read, spans, today, series.accept, series.since, is_edited)
        if last:
            values = _merged(run, stored, source, same_series=_is_same_series(last, taken, stored, read))
        else:
            values = _with_history_of_former_name(run, source, output_id)
    _store(run, name, stored, values)
    observations.note_taken(run.database, name, taken, run.run_id)


def check_restorable(run: Context, run_id: int) -> None:
    if not observations.revised_by(run.database, run_id).intersection(run.config.series):
        raise UsageError(f"Run {run_id} changed no value of these series. The view revisions says which runs did.")


def restore(run: Context, run_id: int) -> None:
    """Puts back what that run changed or withdrew. The sources are read next, and prevail on the dates they span."""
    for name in sorted(observations.revised_by(run.database, run_id).intersection(run.config.series)):
        stored = observations.between(run.database, name)
        _store(run, name, stored, observations.before_run(run.database, name, run_id).combine_first(stored))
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
    former = observations.closest_former(run.database, output_id, run.whole.series)
    if former is None or not agree(history := observations.between(run.database, former), source.values):
        return source.values
    values = _merged(run, history, source, same_series=True)
    if gained := len(values) - len(source.values):
        message = (
            f"{source.name} has the values that {former} had, so it takes over {gained:,} more from its history. If it "
            f"is another series, `pvarflow run --replace {source.name}` drops them."
        )
        alerts.report(run.database, run.run_id, "renamed", message, series=source.name)
    return values


def _store(run: Context, name: str, stored: pd.Series, values: pd.Series) -> None:
    series = run.config.series[name]
    observations.rewrite(run.database, name, stored, values, run.run_id)
    jumps = [] if series.labels else find_jumps(values, series.kind)
    observations.set_jumps(run.database, name, [jump._asdict() for jump in jumps])
