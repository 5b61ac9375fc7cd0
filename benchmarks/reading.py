"""Time the reader against pandas.read_csv on generated hourly files: python benchmarks/reading.py [ROWS ...]."""

import io
import sys
from functools import partial
from timeit import timeit

import numpy as np
import pandas as pd

from pvarflow.sources import ReadOptions, SourceFile, read_files

# Ten million hours would run for a thousand years, so longer files step by the minute.
MAX_HOURS = 1_500_000


def generate(rows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    dates = pd.date_range("1900-01-01", periods=rows, freq="h" if rows <= MAX_HOURS else "min")
    return pd.DataFrame({"date": dates, "value": rng.lognormal(2, 1, rows)})


def compare(layout: str, frame: pd.DataFrame) -> None:
    content = frame.to_csv(index=False).encode()
    ours = partial(read_files, [SourceFile("hourly.csv", content)], ReadOptions())

    def theirs() -> pd.DataFrame:
        return pd.read_csv(io.BytesIO(content), parse_dates=["date"])

    np.testing.assert_array_equal(ours().rows[["value"]], frame[["value"]])
    # In turns, so that a busy moment on the machine slows both.
    turns = range(7 if len(frame) <= MAX_HOURS else 1)
    reader, pandas = np.min([(timeit(ours, number=1), timeit(theirs, number=1)) for _ in turns], axis=0)
    print(f"{len(frame):>10,}  {layout:<24} {reader:8.3f} s {pandas:8.3f} s {reader / pandas:6.1f}")


def main() -> None:
    print(f"{'rows':>10}  {'columns':<24} {'pvarflow':>10} {'pandas':>10} {'ratio':>6}")
    for rows in [int(argument) for argument in sys.argv[1:]] or [5_000, 1_000_000]:
        unrounded = generate(rows)
        frame = unrounded.round({"value": 3})
        compare("date, value", frame)
        compare("with station, unit, flag", frame.assign(station="Kenmore", unit="ppb", validity=1))
        compare("values of 17 digits", unrounded)


if __name__ == "__main__":
    main()
