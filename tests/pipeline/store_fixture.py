"""Writes the fixture of the newest store format, with a row in every view: `python -m tests.pipeline.store_fixture`."""

import datetime as dt
import gzip
import sys
import tempfile
from pathlib import Path

from pvarflow.flows.direct import refit
from pvarflow.store import schema
from pvarflow.store.database import Database
from tests.pipeline.conftest import MARKET, Place, prices


def fixture_of(format):
    return Path(__file__).with_name("stores") / f"format-{format}.duckdb.gz"


def unpack(place, format, *, published=False):
    store = place.root / ".pvarflow/store.duckdb"
    store.parent.mkdir()
    for file in [store, *[place.root / "pvarflow.duckdb"] * published]:
        file.write_bytes(gzip.decompress(fixture_of(format).read_bytes()))
    return store


def filled_store(place):
    requests = ["trend = true", "quantiles = 0.1", "limits.high = 100", "backtest = { last = 5, horizon = 1 }"]
    place.configure(MARKET + "\n".join([*requests, "implied.lags = 1", "simulations.short.cycles = 1"]))
    a = prices(1, end="2020-09-30").drop("2020-05-05")  # a dropped cycle
    place.write("a.csv", a)
    place.write("b.csv", prices(2, end="2020-09-30"))
    refit(place.root, as_of=dt.date(2020, 9, 16))
    a.iloc[20] += 1  # a revision
    a.iloc[30] = -1  # a rejected row
    place.write("a.csv", a)
    refit(place.root, as_of=dt.date(2020, 10, 30))  # forecasts come due, and the data is stale
    store = place.root / ".pvarflow/store.duckdb"
    Database(store).compact()
    return store.read_bytes()


if __name__ == "__main__":
    target = fixture_of(schema.newest_format())
    if target.exists():
        sys.exit(f"{target} exists, and a fixture is never rewritten. Add a migration first.")
    with tempfile.TemporaryDirectory() as folder:
        target.write_bytes(gzip.compress(filled_store(Place(Path(folder), None)), mtime=0))
