"""`status --check` and `study_health` are green only while the latest results can be relied on."""

import datetime as dt
import json
from zoneinfo import ZoneInfo

import duckdb
import pytest
from filelock import FileLock

from pvarflow.config.load import Config, load_config
from pvarflow.flows import direct
from pvarflow.store import outputs, runs
from pvarflow.store.database import Database
from pvarflow.store.lock import writer_lock
from pvarflow.store.views import NOW
from pvarflow.workspace import Workspace
from tests.pipeline.conftest import NEVER_STALE, prices

TODAY = dt.date.today()
ALONE = '\n[studies.alone]\nseries = "a"\ncalendar = "trading-week"\ntransform = "diff"\nmodels.m.type = "pvar"\n'


def status(place):
    result = place.command("status", "--check", "--format", "json")
    report = json.loads(result.out)
    assert report["healthy"] == (result.status == 0) == (not report["problems"])
    return report


def test_a_healthy_workspace(healthy):
    report = status(healthy)
    assert (report["healthy"], report["running"], report["alerts"]) == (True, None, [])
    assert (report["runs"][0]["as_of"], report["studies"][0]["health"]) == (str(TODAY), "ok")
    assert "Healthy" in healthy.command("status").out


def test_old_results_are_overdue_by_the_schedule_and_the_setting(market):
    def verdicts(settings):
        market.configure(NEVER_STALE + settings + study)
        market.run("--as-of", TODAY - dt.timedelta(days=5))
        return market.is_healthy(), *market.sql("SELECT health, overdue FROM study_health")[0]

    study = market.read("pvarflow.toml")
    assert verdicts("") == (False, "serious", True)
    assert "A refit is overdue: the results of pair" in status(market)["problems"][0]
    assert "older than the schedule allows" in market.command("show").out
    assert verdicts("monitor.overdue_days = 6\n") == (True, "ok", False)
    soon = TODAY + dt.timedelta(days=40)
    assert verdicts(f'cron = "0 6 {min(soon.day, 28)} {soon.month} *"\n') == (True, "ok", False)


@pytest.mark.parametrize(
    ("cron", "as_of", "overdue"),
    [
        ("30 6 * * 1-5", "2026-03-27", "2026-03-31 06:30+02:00"),  # over a weekend on which the clocks change
        ("0 * * * *", "2026-03-02", "2026-03-04 00:00+01:00"),
        ("0 6 */2 * 1-5", "2026-03-03", "2026-03-05 06:00+01:00"),  # either the day or the weekday
    ],
)
def test_the_deadline_is_a_day_after_the_next_refit_for_a_later_date(cron, as_of, overdue):
    config = Config.model_validate({"cron": cron, "timezone": "Europe/Paris", "series": {"x": {"file": "x"}}})
    assert config.overdue_at(dt.date.fromisoformat(as_of)) == dt.datetime.fromisoformat(overdue)
    assert config.next_refit().tzinfo == ZoneInfo("Europe/Paris")


def test_the_view_turns_red_with_no_run(healthy):
    deadline = healthy.one("SELECT overdue_at FROM study_health")
    assert deadline.replace(tzinfo=dt.UTC) == load_config(Workspace.at(healthy.root)).overdue_at(TODAY)
    query = healthy.one("SELECT sql FROM duckdb_views() WHERE view_name = 'study_health'").partition(" AS ")[2]
    assert "now()" in NOW
    for hours, health in ((-1, "ok"), (1, "serious")):
        later = query.replace("now()", f"TIMESTAMP '{deadline + dt.timedelta(hours=hours)}'")
        assert healthy.sql(later)[0][1] == health


def test_a_configuration_that_no_longer_loads(healthy):
    healthy.edit("pvarflow.toml", "order", "ordre")
    assert "unknown key 'ordre'" in status(healthy)["problems"][0]
    assert "Not healthy" in healthy.command("status").out
    (healthy.root / "pvarflow.toml").unlink()
    assert not healthy.is_healthy()


def test_a_failure_to_publish_is_seen_while_it_lasts_and_until_a_run_ends_well(healthy):
    healthy.write("a.csv", prices(1, end="2022-01-03"))
    (obstacle := healthy.root / ".pvarflow/publishing.duckdb").mkdir()
    assert "could not be published" in healthy.run(status=1).err
    assert "could not be published" in status(healthy)["problems"][0]
    obstacle.rmdir()
    assert "Run 2 was not published" in status(healthy)["alerts"][0]["message"]
    assert healthy.command("resume", "--direct").status == 0
    assert healthy.is_healthy()


def test_a_damaged_copy_is_a_problem_in_json_too(healthy):
    healthy.write("pvarflow.duckdb", "damaged")
    assert "cannot be opened" in status(healthy)["problems"][0]


def test_a_run_in_progress_is_shown(healthy, monkeypatch):
    seen, save = [], outputs.save

    def looking(*arguments):
        seen.append((status(healthy), healthy.command("status").out))
        return save(*arguments)

    monkeypatch.setattr(outputs, "save", looking)
    direct.refit(healthy.root, from_stage="monitor")
    [(report, text)] = seen
    assert (report["healthy"], f"run 2, a refit as of {TODAY}" in report["running"]) == (True, True)
    assert "A run is in progress" in text
    assert status(healthy)["running"] is None


def test_a_user_who_may_only_read_sees_a_run_in_progress_and_one_that_died(healthy, monkeypatch):
    def refuse(*arguments, **options):
        raise PermissionError(13, "Permission denied")

    with writer_lock(Workspace.at(healthy.root)):
        monkeypatch.setattr(FileLock, "acquire", refuse)
        report = status(healthy)
        assert (report["healthy"], "process" in report["running"]) == (True, True)
    assert "may not have been published" in status(healthy)["problems"][0]


@pytest.mark.parametrize(
    "command",
    [
        ["run", "--study", "alone"],
        ["run", "--as-of", "2021-06-01"],
        ["backfill", "--start", "2021-06-01", "--end", "2021-06-01"],
    ],
)
def test_a_run_that_revises_values_under_other_results_flags_them(healthy, command):
    healthy.configure(healthy.read("pvarflow.toml") + ALONE)
    healthy.run()
    assert healthy.command(*command, "--direct").status == 0
    assert healthy.is_healthy()
    revised = prices(1)
    revised["2021-09-01"] += 20
    healthy.write("a.csv", revised)
    assert "`pvarflow run` refits them" in healthy.command(*command, "--direct").err
    assert (("outdated", "pair") in healthy.alerts(), healthy.is_healthy()) == (True, False)
    healthy.run()
    assert healthy.is_healthy()
    assert healthy.one("SELECT count(*) FROM alerts WHERE kind = 'revision'") == 1


def test_a_partial_run_flags_a_changed_study_and_one_that_never_ran(healthy):
    healthy.configure(healthy.read("pvarflow.toml") + ALONE)
    healthy.run("--study", "pair")
    assert "no results for alone" in status(healthy)["problems"][0]
    healthy.edit("pvarflow.toml", "order = 1", "order = 2")
    healthy.run("--study", "alone")
    assert healthy.alerts() == {("outdated", "pair")}


def test_resuming_an_old_run_closes_no_alert_of_a_source_that_has_failed_since(healthy):
    healthy.write("b.csv", "")
    healthy.run(status=1)
    assert healthy.command("resume", 1, "--direct").status == 1
    assert healthy.alerts() == {("failed", "b")}


def test_a_date_to_come_is_refused(healthy):
    for command in (["run", "--direct"], ["run"]):
        result = healthy.command(*command, "--as-of", TODAY + dt.timedelta(days=1))
        assert (result.status, "is after today" in result.err) == (2, True)
    assert healthy.one("SELECT count(*) FROM runs") == 1


@pytest.mark.parametrize("clock", ["started_at", "TIMESTAMP '2062-06-30'"], ids=["a slip", "a wrong clock"])
def test_a_stored_run_that_was_dated_ahead_gives_way_to_the_next(healthy, clock):
    with duckdb.connect(healthy.root / ".pvarflow/store.duckdb") as store:
        store.execute(
            f"UPDATE internal.runs SET as_of = '2062-06-30', counts_as_of = '2062-06-30', started_at = {clock}"
        )
    (healthy.root / "pvarflow.duckdb").unlink()
    assert "yet to come" in status(healthy)["problems"][0]
    assert healthy.command("resume", "--direct").status == 2
    healthy.write("a.csv", prices(3))
    healthy.run()
    assert (healthy.sql("SELECT DISTINCT run_id FROM latest_coefficients"), healthy.is_healthy()) == ([(2,)], True)


def test_a_clock_that_was_once_behind_displaces_nothing_for_good(healthy):
    database = Database(healthy.root / ".pvarflow/store.duckdb")
    for today in (dt.date(2000, 1, 1), TODAY):
        runs.discount_future(database, today)
    assert database.rows("SELECT counts_as_of FROM internal.runs") == [(TODAY,)]
    database.abandon()


def test_what_is_renamed_or_removed_leaves_the_latest_views_and_keeps_its_history(healthy):
    def named():
        views = [name for (name,) in healthy.sql("SHOW TABLES") if name.startswith("latest_")]
        studies = {study for view in views for (study,) in healthy.sql(f"SELECT DISTINCT study FROM {view}")}
        return studies, healthy.sql("SELECT DISTINCT model FROM latest_forecasts")

    healthy.edit("pvarflow.toml", "models.weekday", "models.new")
    healthy.run()
    assert named() == ({"pair"}, [("new",)])
    healthy.edit("pvarflow.toml", "studies.pair", "studies.both")
    healthy.run()
    assert (named(), healthy.is_healthy()) == (({"both"}, [("new",)]), True)
    assert healthy.one("SELECT count(*) FROM fits") == 3
