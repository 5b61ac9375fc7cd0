"""What is kept from run to run: observations, past dates, and what pruning leaves."""

import datetime as dt

from pvarflow.store import outputs
from tests.pipeline.conftest import prices

A = "SELECT count(*) FROM observations WHERE series = 'a'"


def test_a_revised_value_is_recorded(ran):
    revised = prices(1)
    old, revised["2021-03-03"] = revised["2021-03-03"], 123.0
    ran.write("a.csv", revised.drop("2021-03-04"))
    ran.run()
    assert ran.sql("SELECT series, date::DATE::TEXT, old_value, new_value, run_id FROM revisions ORDER BY date") == [
        ("a", "2021-03-03", old, 123.0, 2),
        ("a", "2021-03-04", revised["2021-03-04"], None, 2),
    ]
    assert ran.one("SELECT value FROM observations WHERE series = 'a' AND date = '2021-03-03'") == 123


def test_a_file_of_recent_days_erases_nothing_until_it_is_told_to(ran):
    before, recent = ran.results(), prices(1)["2021-01-01":]
    ran.write("a.csv", recent)
    ran.run()
    assert (ran.one(A), ran.results()) == (len(prices(1)), before)
    ran.run("--replace", "a")
    assert ran.one(A) == len(recent)
    assert ran.one("SELECT count(*) FROM revisions WHERE new_value IS NULL") == len(prices(1)) - len(recent)


def test_a_past_date_gives_what_the_files_of_that_day_gave(market, other):
    market.run("--as-of", "2021-06-16")
    other.fill_with_market()
    for name, seed in ("a.csv", 1), ("b.csv", 2):
        other.write(name, prices(seed)[:"2021-06-16"])
    other.run()
    assert market.results() == other.results()


def test_a_backfill_looks_not_ahead_displaces_nothing_and_goes_on_where_it_stopped(ran):
    latest = ran.results()
    backfill = ("backfill", "--direct", "--every", "1w", "--start", "2021-06-02", "--end")
    assert ran.command(*backfill, "2021-06-09").status == 0
    first = ran.sql("FROM runs"), ran.sql("FROM stage_runs WHERE subject <> 'run' ORDER BY ALL")
    assert ran.command(*backfill, "2021-06-20").status == 0
    assert ran.sql("FROM runs WHERE run_id < 4") == first[0]
    assert ran.sql("FROM stage_runs WHERE subject <> 'run' AND run_id < 4 AND model NOT NULL ORDER BY ALL") == [
        row for row in first[1] if row[8]
    ]
    dates = [(dt.date(2021, 6, day),) for day in (2, 9, 16)]
    assert ran.sql("SELECT as_of FROM runs WHERE kind = 'backfill' ORDER BY run_id") == dates
    assert ran.one("SELECT count(*) FROM panel WHERE date > as_of") == 0
    assert ran.sql("SELECT DISTINCT date::DATE - as_of FROM forecasts WHERE horizon = 1 AND run_id > 1") == [(1,)]
    assert ran.results() == latest


def test_pruning_keeps_the_history_of_results_and_all_that_is_latest(market):
    market.edit("pvarflow.toml", "[series.a]", "keep_runs = 2\n[series.a]")
    for month in (9, 6, 7, 8):
        market.run("--as-of", f"2021-0{month}-01")
    assert market.sql("SELECT DISTINCT run_id FROM residuals ORDER BY 1") == [(1,), (3,), (4,)]
    kept = [market.sql(f"FROM {view} ORDER BY ALL") for view in ("coefficients", "tests", "forecasts")]
    latest, size = market.results(), (market.root / "pvarflow.duckdb").stat().st_size
    assert market.command("prune", "--keep-runs", 1).status == 0
    assert market.sql("SELECT DISTINCT run_id FROM residuals ORDER BY 1") == [(1,), (4,)]
    assert [market.sql(f"FROM {view} ORDER BY ALL") for view in ("coefficients", "tests", "forecasts")] == kept
    assert market.one("SELECT count(DISTINCT run_id) FROM coefficients") == 4
    assert market.results() == latest
    assert (market.root / "pvarflow.duckdb").stat().st_size < size
    assert market.one("SELECT comment FROM duckdb_columns() WHERE table_name = 'runs' AND schema_name = 'main' LIMIT 1")

    market.run("--as-of", "2021-06-01")  # a thinned output must not be reused
    assert "fit pair/weekday" in market.stages("done")


def backfill(place, end, *more):
    result = place.command("backfill", "--direct", "--every", "1w", "--start", "2021-06-02", "--end", end, *more)
    assert result.status == 0, result.err


def computed(place):
    return dict(place.sql("SELECT stage, count(*) FROM internal.outputs WHERE stage <> 'monitor' GROUP BY stage"))


def test_a_longer_backfill_writes_no_mended_typo_back(market, other):
    spoiled = prices(1)
    spoiled["2021-03-03"] *= 100
    market.write("a.csv", spoiled)
    backfill(market, "2021-06-02")
    market.write("a.csv", prices(1))
    market.run()
    backfill(market, "2021-06-09")
    backfill(other.fill_with_market(), "2021-06-09")
    query = "SELECT as_of, name, cov, estimate FROM coefficients WHERE as_of < '2022-01-01' ORDER BY ALL"
    assert (market.values("a"), market.sql(query)) == (prices(1).to_dict(), other.sql(query))


def test_a_repeated_backfill_recomputes_exactly_what_differs_even_when_pruned(ran):
    def added():
        nonlocal before
        backfill(ran, "2021-06-16")
        now = computed(ran)
        more, before = {stage: now[stage] - before[stage] for stage in now if now[stage] > before[stage]}, now
        return more

    ran.configure("keep_runs = 1\n" + ran.read("pvarflow.toml"))
    backfill(ran, "2021-06-16")
    before = computed(ran)
    assert ran.sql("SELECT DISTINCT run_id FROM residuals ORDER BY 1") == [(1,), (4,)]
    assert added() == {}

    revised = prices(1)
    revised["2021-06-15"] += 1  # in the last date's week in progress, which its fit does not see
    ran.write("a.csv", revised)
    assert added() == {"ingest": 1, "validate": 1, "clean": 1, "describe": 1, "forecast": 1}

    ran.edit("pvarflow.toml", "order = 1", "order = 1\nhorizon = 2")  # two of the dates have lost their fits' numbers
    assert added() == {"clean": 2, "fit": 2, "forecast": 3}
    assert ran.sql("SELECT count(*), max(horizon) FROM forecasts WHERE run_id > 1") == [(12, 2)]


def test_an_interrupted_backfill_says_how_to_go_on_and_fails_no_study(healthy, monkeypatch):
    save, fits = outputs.save, []

    def interrupted(database, stage, tables):
        fits.extend([stage] * (stage == "fit"))
        if len(fits) == 2:
            raise RuntimeError("Query interrupted") from KeyboardInterrupt()  # as DuckDB reports Ctrl-C
        return save(database, stage, tables)

    with monkeypatch.context() as patch:
        patch.setattr(outputs, "save", interrupted)
        result = healthy.command(
            "backfill", "--direct", "--every", "1w", "--start", "2021-06-02", "--end", "2021-06-16"
        )
    assert (result.status, "to go on, run the same command" in result.err) == (130, True)
    assert healthy.sql("SELECT status FROM runs ORDER BY run_id") == [("done",), ("done",), ("crashed",)]
    assert (healthy.one("SELECT health FROM study_health"), healthy.is_healthy()) == ("ok", True)
    assert healthy.command("resume", "--direct").status == 0
    assert healthy.sql("SELECT status, count(*) FROM runs GROUP BY status") == [("done", 4)]
