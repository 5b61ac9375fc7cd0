"""ingest: a series' files, or a provider's reply, become rows, with nothing judged yet."""

from pvarflow.schemas.pieces import Pieces
from pvarflow.schemas.tables import RAW_ROWS, READINGS
from pvarflow.sources import ReadOptions, SourceFile, read_files
from pvarflow.sources.live.feed import Feed
from pvarflow.sources.live.fetch import fetch
from pvarflow.store import observations
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note


def ingest(source: list[SourceFile] | Feed, options: ReadOptions) -> Output:
    reading = fetch(source) if isinstance(source, Feed) else read_files(source, options)
    note(*reading.warnings)
    about = {"value_column": reading.value_column, "offsets": reading.facts.get("offsets from UTC", "")}
    about["unit"] = reading.facts.get("unit", "")
    return {RAW_ROWS: reading.rows, READINGS: Pieces().add(about)}


def _receives(job: Job) -> Arguments:
    series, name, run = job.series, job.subject.label, job.run
    series.check_expanded()
    if series.file:
        return {"source": run.files(series.file), "options": series.read_options}
    recent = observations.recent(run.database, name, series.identity, 0 if name in run.replace else series.overlap)
    last = run.taken(name) if len(recent) else None
    value_column = last.value_column if last else None
    feed = Feed(series.feed_options, series.read_options, recent, run.config.date_of(None), value_column)
    return {"source": feed, "options": series.read_options}


def _summary(output: Output) -> str:
    return f"read {len(output[RAW_ROWS]):,} rows"


INGEST = Stage(function=ingest, per=Per.SERIES, receives=_receives, summary=_summary, hands_on=(RAW_ROWS,))
