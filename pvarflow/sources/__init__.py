"""Read one dated series from the files that providers export and spreadsheets re-save."""

from pvarflow.sources.files import SourceFile, load_files, matching_files
from pvarflow.sources.options import ReadOptions
from pvarflow.sources.reading import Reading, list_choices, read_files

__all__ = ["ReadOptions", "Reading", "SourceFile", "list_choices", "load_files", "matching_files", "read_files"]
