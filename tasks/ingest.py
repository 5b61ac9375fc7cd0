"""ingest: a series' files, or a provider's reply, become rows, with nothing judged yet."""

from pvarflow.schemas.tables import RAW_ROWS
from pvarflow.sources import ReadOptions, SourceFile, read_files
from pvarflow.sources.live.feed import Feed
from pvarflow.sources.live.fetch import fetch
from pvarflow.tasks.stage import Output, Stage, note


def ingest(source: list[SourceFile] | Feed, options: ReadOptions) -> Output:
    reading = fetch(source) if isinstance(source, Feed) else read_files(source, options)
    note(*reading.warnings)
    return {RAW_ROWS: reading.rows}


INGEST = Stage(ingest)
