"""The file reader, against `pandas.read_csv` told where the dates are."""

import io
from functools import partial

import numpy as np
import pandas as pd

from benchmarks.timing import best_seconds, growth, report
from pvarflow.sources import ReadOptions, SourceFile, read_files

_ROWS = 1_000_000


def _read(content: bytes) -> pd.DataFrame:
    return read_files([SourceFile("hourly.csv", content)], ReadOptions()).rows


def _compare(layout: str, frame: pd.DataFrame) -> None:
    content = frame.to_csv(index=False).encode()
    np.testing.assert_array_equal(_read(content)[["value"]], frame[["value"]])
    ours, theirs = best_seconds(
        partial(_read, content), lambda: pd.read_csv(io.BytesIO(content), parse_dates=["date"]), rounds=5
    )
    name = f"Reading a million hourly rows {layout}, against pandas"
    report(name, ours / theirs, at_most=5, detail=f"{ours:.2f} s against {theirs:.2f} s")


def main() -> None:
    values = np.random.default_rng(1).lognormal(2, 1, _ROWS)
    unrounded = pd.DataFrame({"date": pd.date_range("1900-01-01", periods=_ROWS, freq="h"), "value": values})
    frame = unrounded.round({"value": 3})
    _compare("of date and value", frame)
    _compare("with station, unit and flag", frame.assign(station="Kenmore", unit="ppb", validity=1))
    _compare("of 17-digit values", unrounded)
    minutes = pd.date_range("2000-01-01", periods=10 * _ROWS, freq="min")
    frame = pd.DataFrame({"date": minutes, "value": np.tile(frame["value"], 10)})
    small, large = (frame.head(rows).to_csv(index=False).encode() for rows in (_ROWS, 10 * _ROWS))
    growth("Reading a million rows", partial(_read, small), partial(_read, large), rounds=2)


if __name__ == "__main__":
    main()
