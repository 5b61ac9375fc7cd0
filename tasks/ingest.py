"""ingest: a series' files become rows, with nothing judged yet."""

from pvarflow.schemas.tables import RAW_ROWS
from pvarflow.sources import ReadOptions, SourceFile, read_files
from pvarflow.tasks.stage import Output, Stage, note


def ingest(files: list[SourceFile], options: ReadOptions) -> Output:
    reading = read_files(files, options)
    note(*reading.warnings)
    return {RAW_ROWS: reading.rows}


INGEST = Stage(ingest)
