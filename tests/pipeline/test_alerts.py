"""Each kind of alert opens on its fault, stays one alert, and closes when the fault is gone."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarcore import PARMAResult, PeriodicProcess
from pvarflow.config.monitor import Thresholds
from pvarflow.schemas.tables import FINDINGS
from pvarflow.store.evidence import NO_EVIDENCE
from pvarflow.tasks.monitor import monitor
from replication.alerts import simulate
from tests.pipeline.conftest import prices

END = "2021-12-31"
ONE = (
    'series.x.file = "x.csv"\nstudies.s = '
    '{ series = "x", calendar = "trading-week", describe = false, models.m = { %s } }'
)


def single(place, values, model='type = "pvar", draws = 9'):
    series = pd.Series(np.ravel(values), pd.bdate_range(end=END, periods=len(values)))
    place.write("x.csv", series)
    place.configure(ONE % model)
    return series


def test_a_stale_feed_is_one_serious_alert_until_it_flows_again(market):
    assert market.command("status", "--check").status == 1
    market.configure("monitor.overdue_days = 36500\n" + market.read("pvarflow.toml"))
    market.run("--as-of", "2022-01-04")
    assert (market.alerts(), market.command("status", "--check").status) == (set(), 0)
    assert "Alert (serious): a has no value after 2021-12-31, 7 days ago" in market.run("--as-of", "2022-01-07").err
    assert "Alert" not in market.run("--as-of", "2022-01-10").err
    assert market.sql("SELECT series, run_id, last_run_id FROM alerts ORDER BY 1") == [("a", 2, 3), ("b", 2, 3)]
    status = market.command("status", "--check")
    assert (status.status, "10 days ago" in status.out, market.command("status").status) == (1, True, 0)
    assert market.sql("SELECT health, open_alerts FROM study_health") == [("serious", 2)]

    market.run("--as-of", "2021-06-01")  # the past says nothing of the present
    market.write("a.csv", prices(1, end="2022-01-11"))
    assert len(market.alerts()) == 2
    market.run("--as-of", "2022-01-11")
    assert market.alerts() == {("stale", "b")}
    assert market.sql("SELECT closed_run_id, closed_as_of::TEXT FROM alerts WHERE NOT open") == [(5, "2022-01-11")]

    market.edit("pvarflow.toml", "[series.a]", "monitor.stale_days = 30\n[series.a]")
    market.run("--as-of", "2022-01-11")
    assert market.alerts() == set()


def test_a_failed_stage_is_open_until_its_subject_succeeds_or_goes(market):
    market.write("pvarflow.toml", market.read("pvarflow.toml") + '\n[series.c]\nfile = "c.csv"')
    market.write("b.csv", "")
    market.run("--as-of", END, status=1)
    assert market.alerts() == {("failed", "b"), ("failed", "c")}
    market.write("b.csv", prices(2))
    market.run("--as-of", END, "--study", "pair")
    assert (market.alerts(), "pvarflow resume" in market.message("failed")) == ({("failed", "c")}, True)
    market.edit("pvarflow.toml", '[series.c]\nfile = "c.csv"', "")
    market.run("--as-of", END)
    assert market.alerts() == set()


def test_a_stuck_sensor_is_caught_and_a_coarse_one_is_not(market):
    stuck, coarse = prices(1), (prices(2) / 5).round()
    stuck.iloc[-6:], coarse.iloc[-6:] = 101.5, 20
    market.write("a.csv", stuck)
    market.write("b.csv", coarse)
    market.run("--as-of", END)
    assert market.message("stuck").startswith("The last 6 values of a are all 101.5.")


def test_jumps_in_rejected_rows_dropped_weeks_and_revisions(market):
    market.run("--as-of", END)
    spoiled, revised = prices(1), prices(2)
    spoiled.iloc[102:150:10], revised.iloc[-1] = -1, revised.iloc[-1] * 1.001
    market.write("a.csv", spoiled)
    market.write("b.csv", revised)
    market.run("--as-of", END)
    assert market.alerts() == {("rejected", "a"), ("revision", "a"), ("dropped", "pair")}
    assert "from 0 to 5" in market.message("rejected")
    assert "from 1 to 6" in market.message("dropped")
    revised["2021-03-03"] = 200
    market.write("b.csv", revised)
    market.run("--as-of", END)
    assert market.alerts() - {("moved", "pair")} == {("revision", "b"), ("jump", "b")}
    assert "2021-03-03 was revised" in market.message("revision")


def test_a_missing_lag_is_caught(place):
    single(place, PeriodicProcess([[0.0, 0.6]] * 5, [1.0] * 5).simulate(200, seed=1))
    place.run("--as-of", END)
    assert place.alerts() == {("autocorrelated", "s")}
    place.edit("pvarflow.toml", "draws = 9", "draws = 9, order = 2")
    place.run("--as-of", END)
    assert place.alerts() == set()


def test_a_missing_lag_is_caught_among_500_models(place):
    single(place, PeriodicProcess([[0.0, 0.35]] * 5, [1.0] * 5).simulate(200, seed=1, noise="garch"))
    others = "".join(f'models.m{number} = {{ type = "pvar" }}\n' for number in range(499))
    place.configure(f'{place.read("pvarflow.toml")}\n[studies.rest]\nseries = "x"\ncalendar = "trading-week"\n{others}')
    place.run("--as-of", END, "--study", "s")
    assert place.alerts() == {("autocorrelated", "s")}
    assert "by 0.3" in place.message("autocorrelated")


def test_a_correlation_too_small_to_matter_opens_no_alert(place):
    single(place, PeriodicProcess([[0.0, 0.06]] * 5, [1.0] * 5).simulate(4000, seed=1))
    place.run("--as-of", END)
    query = "SELECT pvalue FROM latest_tests WHERE test = 'portmanteau' AND season = 'all' AND method = 'sign-flip'"
    assert (place.one(query) < 1e-4, place.alerts()) == (True, set())
    place.configure(place.read("pvarflow.toml") + "\n[monitor]\nleast_autocorrelation = 0.03\n")
    place.run("--as-of", END)
    assert place.alerts() == {("autocorrelated", "s")}


def test_an_explosive_fit_is_caught(place):
    single(place, 1.02 ** np.arange(300) + np.random.default_rng(1).normal(0, 0.1, 300))
    place.run("--as-of", END)
    radius = place.one("SELECT spectral_radius FROM fits")
    assert radius == pytest.approx(1.02**5, abs=0.02)
    assert f"its spectral radius is {radius:.4g}" in place.message("nonstationary")


def test_fits_that_are_unconverged_or_unidentified_are_reported(place, monkeypatch):
    single(place, np.random.default_rng(1).normal(size=500), 'type = "parma", draws = 9')
    monkeypatch.setattr(PARMAResult, "converged", property(lambda self: False, lambda self, value: None), raising=False)
    place.run("--as-of", END)
    assert place.alerts() == {("unconverged", "s"), ("unidentified", "s")}
    assert "log-likelihood falls by only" in place.message("unidentified")


@pytest.mark.parametrize("shift", [0.0, 0.6])
def test_a_year_is_quiet_unless_a_coefficient_breaks(place, shift):
    frame = simulate(np.random.default_rng(1), shift)
    place.write("data.csv", frame.to_csv())
    place.configure(
        'series = { a = { file = "data.csv", value = "a" }, b = { file = "data.csv", value = "b" } }\n'
        + ONE.partition("\n")[2].replace('"x"', '["a", "b"]') % 'type = "pvar", draws = 9'
    )
    first, last = frame.index[-261].date(), frame.index[-1].date()
    assert place.command("backfill", "--direct", "--start", first, "--end", last, "--every", "13w").status == 0
    moved = place.sql("SELECT as_of > ?, message LIKE '%,a,a] moved most%' FROM alerts WHERE kind = 'moved'", first)
    assert moved == ([(True, True)] if shift else [])
    assert shift or place.sql("FROM alerts") == []


def test_a_jump_between_two_runs_is_caught(place):
    single(place, PeriodicProcess([-0.4] * 5, [1.0] * 5).simulate(200, seed=1))
    place.run("--as-of", END)
    single(place, PeriodicProcess([0.4] * 5, [1.0] * 5).simulate(200, seed=2))
    place.run("--as-of", END)
    assert "since the last run" in place.message("moved")


def test_intervals_that_stop_covering_are_caught(place):
    values = np.random.default_rng(1).normal(size=500)
    values[-8:] = 6 * np.array([1, 1, -1, 1, -1, -1, 1, -1]) * 1.5 ** np.arange(8)
    start = single(place, values).index[-9].date()
    assert place.command("backfill", "--direct", "--start", start, "--end", END).status == 0
    assert "of the last 8 values of x" in place.message("coverage")
    place.configure("monitor.coverage_window = 6\n" + place.read("pvarflow.toml"))
    place.run("--as-of", END)
    assert "of the last 6 values of x" in place.message("coverage")


@pytest.mark.parametrize(
    ("setting", "silenced"),
    [
        ({"stale_days": 11}, {"stale"}),
        ({"stuck_values": 7}, {"stuck"}),
        ({"rejected_rows": 7}, {"rejected"}),
        ({"revision_size": 5}, {"revision"}),
        ({"dropped_cycles": 5}, {"dropped"}),
        ({"least_autocorrelation": 0.22}, {"autocorrelated"}),
        ({"coverage_slack": 5}, {"coverage"}),
        ({"false_alert_rate": 1e-9}, {"autocorrelated", "moved", "coverage"}),
    ],
)
def test_each_threshold_governs_its_own_alerts(setting, silenced):
    day, model = dt.datetime(2021, 12, 21), {"study": "s", "model": "m"}
    series = {"series": "x", "newest": day, "spacing": 1, "current": True, "value": 1, "repeats": 6, "repeat_share": 0}
    series |= {"rejected": 6, "rejected_before": 0, "revised": 1, "withdrawn": 0, "step": 1}
    fit = dict.fromkeys(["converged", "stationary", "identified", "spectral_radius", "doubt", "jump", "stability_note"])
    evidence = NO_EVIDENCE._replace(
        series=[series | {"largest": {"date": day, "old": 0, "new": 4}}],
        studies=[{"study": "s", "streak": 4, "dropped_before": None}],
        models=[
            model | fit | {"portmanteau": 1e-4, "portmanteau_note": "", "correlation": 0.2, "lag": 2, "stability": 1e-4}
        ],
        coverage=[model | {"series": "x", "level": 0.95, "misses": 15, "count": 60, "compared": 1}],
    )

    def kinds(**thresholds):
        return set(monitor(evidence, Thresholds(**thresholds), dt.date(2021, 12, 31), 1)[FINDINGS]["kind"])

    assert kinds() - kinds(**setting) == silenced


def findings_for(pvalue, *, models=1, is_open=False, correlation=0.2):
    """Whether `autocorrelated` opens (True), clears (False) or stays as it is (None)."""
    model = {"study": "s", "model": "m"}
    fit = dict.fromkeys(["converged", "stationary", "identified", "spectral_radius", "doubt", "jump", "stability"])
    fit |= {"portmanteau": pvalue, "portmanteau_note": "", "correlation": correlation, "lag": 2, "stability_note": None}
    evidence = NO_EVIDENCE._replace(models=[model | fit], open=[model | {"kind": "autocorrelated"}] * is_open)
    [found] = monitor(evidence, Thresholds(), dt.date(2021, 12, 31), models).values()
    return next(iter(found["message"].notna().tolist()), None)


def test_the_false_alert_rate_is_divided_among_kinds_and_models():
    assert [findings_for(0.05 / 3 * share) for share in (0.9, 1.1)] == [True, None]
    assert [findings_for(0.05 / 3 / 500 * share, models=500) for share in (0.9, 1.1)] == [True, None]


def test_an_open_alert_clears_only_well_clear_of_its_threshold():
    assert [findings_for(pvalue, is_open=True) for pvalue in (0.01, 0.04, 0.06)] == [True, None, False]
    assert [findings_for(1e-6, is_open=True, correlation=size) for size in (0.11, 0.09, 0.07)] == [True, None, False]
