"""An unchanged input reuses its stages, and a change recomputes only what depends on it."""

import os
import shutil
import sys
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path

import pytest

from pvarflow.engine import code_version
from pvarflow.flows import direct
from tests.pipeline.conftest import MARKET, prices
from tests.pipeline.processes import pvarflow

FAMILIES = """implied = {}
simulations.short.cycles = 1
[studies.pair.models]
parma = { type = "parma", series = "a", ma = 0, draws = 9 }
regime = { type = "regime-arma", series = "a", ma = 0, regimes = { calendar = "working-days", country = "US" } }
levels = { type = "lag-augmented-var", order = 1, extra_lags = 1, draws = 9 }
"""
MODEL = {f"{stage} pair/weekday" for stage in ("fit", "test", "diagnose", "forecast")}
STUDY = {"clean pair", "describe pair"}


def test_nothing_changed(ran):
    outputs = "SELECT count(*) FROM internal.outputs WHERE stage <> 'monitor'"
    before, size = ran.results(), ran.one(outputs)
    os.utime(ran.root / "a.csv")
    ran.edit("pvarflow.toml", "order = 1", "order = 1  # a comment\nhorizon = 5")
    assert "everything is up to date" in ran.run().out
    assert ran.stages("done") == set()
    assert ran.results() == before
    assert ran.one(outputs) == size
    assert ran.one("SELECT count(*) FROM coefficients WHERE run_id = 2") == 80


@pytest.mark.parametrize(
    ("old", "new", "recomputed"),
    [
        ("order = 1", "order = 2", MODEL),
        ("order = 1", "order = 1\nhorizon = 9", {"forecast pair/weekday"}),
        ("order = 1", "order = 1\ndiagnostic_lags = 3", {"diagnose pair/weekday"}),
        ("ar[*,*,a,b]", "ar[*,*,b,a]", {"test pair/weekday"}),
        ("order = 1", "order = 1\nhac.bandwidth = 9", {"fit pair/weekday", "test pair/weekday"}),
        ('"log-return"', '"diff"', STUDY | MODEL),
        ('file = "b.csv"', 'file = "b.csv"\nmax_rejected = 0.5', {"validate b"}),
    ],
)
def test_a_setting(ran, other, old, new, recomputed):
    ran.edit("pvarflow.toml", old, new)
    ran.run()
    assert ran.stages("done") == recomputed
    other.fill_with_market().edit("pvarflow.toml", old, new)
    other.run()
    assert ran.results() == other.results()


def test_a_value(ran):
    first, revised = ran.results(), prices(2)
    revised.iloc[100] += 1
    ran.write("b.csv", revised)
    ran.run()
    assert ran.stages("done") == {"ingest b", "validate b"} | STUDY | MODEL
    assert ran.results() != first

    ran.write("b.csv", prices(2))
    ran.run()
    assert ran.stages("done") == {"ingest b"}  # only a source's last raw rows are kept
    assert ran.results() == first
    assert ran.sql("SELECT run_id, round(new_value - old_value) FROM revisions ORDER BY 1") == [(2, 1), (3, -1)]


def test_a_new_day_moves_the_forecast_and_leaves_the_fit(ran):
    ran.write("a.csv", prices(1, end="2022-01-03"))
    ran.write("b.csv", prices(2, end="2022-01-03"))
    ran.run()
    assert ran.stages("done") & MODEL == {"forecast pair/weekday"}


def test_a_value_outside_the_study(market):
    market.edit("pvarflow.toml", 'calendar = "', 'end = 2021-06-30\ncalendar = "')
    market.run()
    market.write("b.csv", prices(2, end="2022-02-01"))
    market.run()
    assert market.stages("done") == {"ingest b", "validate b"}


def test_from_forces_a_stage_and_what_depends_on_it(ran):
    ran.run("--from", "clean")
    assert ran.stages("done") == STUDY | MODEL
    ran.run("--from", "fit")
    assert ran.stages("done") == MODEL
    ran.run("--from", "diagnose")
    assert ran.stages("done") == {"diagnose pair/weekday"}


def test_code(ran, tmp_path):
    copy = tmp_path / "site"
    for package in ("pvarcore", "pvarflow", "pvarflow.flows", "pvarflow.tasks", "pvarflow.schemas"):
        shutil.copytree(Path(find_spec(package).origin).parent, copy / package.replace(".", "/"), dirs_exist_ok=True)

    def recomputed_after(old, new):
        file = copy / "pvarcore/_pvar/model.py"
        file.write_text(file.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")
        assert pvarflow("run", "--direct", "--workspace", ran.root, cwd=copy).returncode == 0
        return ran.stages("done")

    query, estimate = "SELECT sum(estimate) FROM latest_coefficients", "free, converged = estimator.estimate()"
    before = ran.one(query)
    assert recomputed_after(estimate, f"{estimate}  # A comment has no effect.") == set()
    assert recomputed_after(estimate, f"{estimate}; free = 2 * free") > STUDY | MODEL
    assert ran.one(query) == pytest.approx(2 * before)


def test_a_change_to_any_module_that_a_run_executes_changes_every_key(market, monkeypatch):
    executed = {"pvarflow/store/bookkeeping.sql"}

    def note_module(frame, event, argument):
        if (name := frame.f_globals.get("__name__", "")).startswith(("pvarcore.", "pvarflow.")):
            executed.add(name.replace(".", "/") + ("/__init__.py" if "__path__" in frame.f_globals else ".py"))

    market.configure(MARKET + FAMILIES)
    sys.settrace(note_module)
    try:
        direct.refit(market.root)
    finally:
        sys.settrace(None)
    assert {"pvarcore/_pvar/model.py", "pvarcore/_arma/regime.py", "pvarflow/config/families.py"} < executed

    sources, remembered = code_version._sources(), market.root / ".pvarflow/code.json"
    versions = {code_version.code_version(remembered)}
    for name in executed:
        monkeypatch.setattr(code_version, "_sources", (sources | {name: sources[name] + b"\nCHANGED = 1\n"}).copy)
        versions.add(code_version.code_version(remembered))
    assert len(versions) == len(executed) + 1

    everything = market.stages("done")
    market.run()
    assert market.stages("done") == everything


@pytest.mark.parametrize("library", ["numpy", "numba", "duckdb", "python-calamine"])
def test_another_version_of_a_library(ran, monkeypatch, library):
    installed = metadata.version
    monkeypatch.setattr(metadata, "version", lambda name: "0" if name == library else installed(name))
    monkeypatch.setattr(code_version, "library_versions", code_version.library_versions.__wrapped__)
    ran.run()
    assert (ran.stages("reused"), ran.stages("done") > STUDY | MODEL) == (set(), True)
