import pytest

from pvarflow._errors import SourceError
from pvarflow.sources import ReadOptions, SourceFile, read_files


def _read(*contents, **settings):
    """Read texts or bytes as the files 1.csv, 2.csv and so on."""
    encoded = [content.encode() if isinstance(content, str) else content for content in contents]
    return read_files(
        [SourceFile(f"{n}.csv", content) for n, content in enumerate(encoded, 1)], ReadOptions(**settings)
    )


@pytest.fixture
def read():
    return _read


@pytest.fixture
def series():
    """The rows as (date, value), with None for NaT and NaN, and the problem as a third item where there is one."""

    def describe(date, value, problem):
        day = None if date != date else date.isoformat(" ", "minutes").removesuffix(" 00:00")
        return (day, None if value != value else value, *([problem] if problem else []))

    def read_series(*contents, **settings):
        rows = _read(*contents, **settings).rows
        return list(map(describe, rows["date"], rows["value"], rows["problem"]))

    return read_series


@pytest.fixture
def refusal():
    """The message with which the files are refused; it must name one of them."""

    def message(*contents, **settings):
        with pytest.raises(SourceError, match=r"^\d\.csv") as error:
            _read(*contents, **settings)
        return str(error.value)

    return message
