"""What is kept from run to run: observations, past dates, and what pruning leaves."""

import datetime as dt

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
