"""Read one dated series from the files that providers export and spreadsheets re-save."""

from pvarflow.sources.files import SourceFile, load_files
from pvarflow.sources.options import ReadOptions
from pvarflow.sources.reading import Reading, read_files

__all__ = ["ReadOptions", "Reading", "SourceFile", "load_files", "read_files"]
