"""The real series of the benchmarks. Only the demo's are bundled; PVARFLOW_DATA names a folder with the others."""

import os
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import pvarflow.demo
from pvarflow.cli.inspection import inspect
from pvarflow.workspace import Workspace

DEMO = Path(pvarflow.demo.__file__).with_name("data")
_LONDON, _BEIJING = "ukair_daily_no2_london_8sites_2014_2023.csv", "waqi_beijing_daily.csv"
VITORIA = "vitoria_pm10_tsqn_undated.csv"


class Source(NamedTuple):
    file: str
    column: str | None = None


POLLUTANTS = {
    "NO₂, Haringey": Source(_LONDON, "London Haringey Priory Park South"),
    "NO₂, Harlington": Source(_LONDON, "London Harlington"),
    "NO₂, Hillingdon": Source(_LONDON, "London Hillingdon"),
    "NO₂, Marylebone Road": Source(_LONDON, "London Marylebone Road"),
    "NO₂, N. Kensington": Source(_LONDON, "London N. Kensington"),
    "SO₂, Beijing": Source("beijing_dongsi_so2_daily_2013_2017.csv", "so2"),
    "Ozone, Chicago": Source("chicago.csv", "o3"),
    "PM10, Chicago": Source("chicago.csv", "pm10"),
    "PM10, Laranjeiras": Source(VITORIA, "Laranjeiras"),
    "PM10, Ibes": Source(VITORIA, "Ibes"),
    "PM2.5, Beijing": Source(_BEIJING, "pm25"),
    "Ozone, Beijing": Source(_BEIJING, "o3"),
}
INDICES = {
    "CAC 40": Source("yahoo_old_FCHI_1990_2022.csv"),
    "DAX": Source("yahoo_old_GDAXI_1990_2022.csv"),
    "S&P 500": Source("sp500.csv"),
    "NASDAQ": Source("nasdaq.csv"),
}


def find(file: str, folder: Path | None = None) -> Path | None:
    folders = [DEMO, *map(Path, filter(None, [folder or os.environ.get("PVARFLOW_DATA")]))]
    return next((path for each in folders for path in sorted(each.rglob(file))), None)


def vitoria(path: Path) -> pd.DataFrame:
    """Eight stations, whose file has no dates."""
    stations = pd.read_csv(path)
    return stations.set_axis(pd.date_range("2005-01-01", periods=len(stations), name="date"))


def load(sources: dict[str, Source], folder: Path | None = None) -> dict[str, pd.Series]:
    """Those whose files are found."""
    found = {}
    for name, (file, column) in sources.items():
        if (path := find(file, folder)) and file == VITORIA:
            found[name] = vitoria(path)[column]
        elif path:
            found[name] = inspect(str(path), Workspace.at(Path()), {"value": column, "kind": None}).values
    return found
