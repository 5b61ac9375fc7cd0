"""How often the monitor cries wolf, and how soon it sees a break: `python -m replication.alerts [YEARS]`.

Each year is a workspace of its own, refitted by the real pipeline on each of its 260 trading days.
"""

import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pandas as pd

from pvarcore import PeriodicProcess
from pvarflow.flows import direct
from replication.montecarlo import print_table, replicate

_CONFIG = """
series.a = { file = "data.csv", value = "a" }
series.b = { file = "data.csv", value = "b" }
[studies.s]
series = ["a", "b"]
calendar = "trading-week"
describe = false
models.m = { type = "pvar", draws = 9 }
"""
_WEEKS_BEFORE, _WEEKS = 520, 52
_AR = np.array([[[own, 0.1], [0.0, -own]] for own in (-0.2, 0.1, 0.3, 0.0, 0.2)])
_SIGMA = [scale * np.array([[1.0, 0.5], [0.5, 1.0]]) for scale in (1.5, 1.0, 1.0, 0.9, 1.2)]


def simulate(generator: np.random.Generator, shift: float) -> pd.DataFrame:
    """Ten years of a periodic VAR(1) with GARCH errors, and one more in which a's own lag is `shift` higher."""
    parts = [
        PeriodicProcess(_AR + np.diag([change, 0]), _SIGMA).simulate(weeks, seed=generator, noise="garch")
        for change, weeks in ([(0, _WEEKS_BEFORE), (shift, _WEEKS)] if shift else [(0, _WEEKS_BEFORE + _WEEKS)])
    ]
    frame = pd.concat(parts).set_axis(["a", "b"], axis=1)
    return frame.set_axis(pd.bdate_range("2010-01-04", periods=len(frame), name="date"))


def year(shift: float, generator: np.random.Generator) -> list[float]:
    """The runs that opened a statistical alert, those that opened another, and the weeks until a coefficient's."""
    frame = simulate(generator, shift)
    days = [day.date() for day in frame.index[5 * _WEEKS_BEFORE :]]
    with TemporaryDirectory() as folder:
        frame.to_csv(Path(folder, "data.csv"))
        Path(folder, "pvarflow.toml").write_text(_CONFIG)
        for day in days[4::5] if shift else days:  # the fit changes only when a week is complete
            direct.refit(folder, as_of=day)
        with duckdb.connect(Path(folder, "pvarflow.duckdb"), read_only=True) as published:
            query = """SELECT count(DISTINCT run_id) FILTER (kind IN ('moved', 'autocorrelated', 'coverage')),
                              count(DISTINCT run_id) FILTER (kind NOT IN ('moved', 'autocorrelated', 'coverage')),
                              coalesce(min(run_id) FILTER (kind = 'moved'), 'inf'::DOUBLE) FROM alerts"""
            return list(published.execute(query).fetchall()[0])


def main(years: int) -> None:
    healthy = replicate("alerts, healthy", partial(year, 0.0), years)
    runs = years * 5 * _WEEKS
    row = [years, runs, int(healthy[:, 0].sum()), int(healthy[:, 0].max()), int(healthy[:, 1].sum())]
    print_table(["healthy years", "runs", "opened a statistical alert", "most in a year", "opened another"], [row])
    weeks = np.sort(replicate("alerts, break", partial(year, 0.5), years)[:, 2])
    row_of_breaks = [years, int(np.isfinite(weeks).sum()), ", ".join(f"{week:g}" for week in weeks)]
    print_table(["breaks of 0.5", "caught within the year", "weeks until then"], [row_of_breaks])


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 3)
