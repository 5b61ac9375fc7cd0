"""What a reading may do to stored values, from the command line."""

import pandas as pd
import pytest

from tests.pipeline.conftest import prices

A = prices(1)
RECENT = A[-22:]


def redated(series, place, date):
    return series.rename({series.index[place]: pd.Timestamp(date)})


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (RECENT / 4, "contradicts 22 of the 22"),
        (prices(3)[-300:], "contradicts"),
        (redated(RECENT, 5, "2020-02-10"), "would withdraw 473 of the 520"),
        (A.drop(A.index[100:300]), "would withdraw 200 of the 520"),
    ],
)
def test_a_reading_that_would_splice_or_gut_a_series_fails_until_it_is_mended(healthy, source, cause):
    before = healthy.results()
    healthy.write("a.csv", source)
    for when in (["--as-of", "2021-06-01"], [], []):
        error = healthy.run(*when, status=1).err
        assert (cause in error, "--replace a" in error, healthy.is_healthy()) == (True, True, False)
    assert (healthy.values("a"), healthy.results(), healthy.sql("FROM revisions")) == (A.to_dict(), before, [])
    healthy.write("a.csv", RECENT)
    healthy.run()
    assert (healthy.values("a"), healthy.alerts()) == (A.to_dict(), set())


def test_the_ways_out_that_the_message_names_work(healthy):
    revised = (A[-300:] * 1.03).round(4)
    healthy.write("a.csv", revised)
    accept = healthy.run(status=1).err.partition("add ")[2].partition(" to the series")[0]
    healthy.edit("pvarflow.toml", 'file = "a.csv"', f'file = "a.csv"\n{accept}')
    healthy.run()
    assert healthy.values("a") == (A.to_dict() | revised.to_dict())
    healthy.run("--replace", "a")
    assert healthy.values("a") == revised.to_dict()
    assert "has shrunk from 514 rows to 294" in healthy.message("shrunk")
    healthy.run()
    assert ("shrunk", "pair") in healthy.alerts()


def test_a_later_start_is_no_shrinking(healthy):
    healthy.edit("pvarflow.toml", 'calendar = "', 'start = 2021-01-01\ncalendar = "')
    healthy.run()
    assert healthy.alerts() == set()


def test_restore_puts_back_what_a_run_withdrew(healthy):
    before = healthy.results()
    healthy.write("a.csv", A[-300:])
    healthy.run("--replace", "a")
    assert "changed no value" in healthy.run("--restore", 1, status=2).err
    healthy.run("--restore", 2)
    assert (healthy.values("a"), healthy.results(), healthy.alerts()) == (A.to_dict(), before, set())


def test_restore_undoes_a_replacement_by_the_wrong_file_which_is_then_refused(healthy):
    healthy.write("a.csv", prices(3)[-300:])
    healthy.run("--replace", "a")
    assert "contradicts" in healthy.run("--restore", 2, status=1).err
    assert healthy.values("a") == A.to_dict()


def test_naming_the_column_in_use_changes_nothing_and_another_column_needs_replace(healthy):
    healthy.write("a.csv", pd.DataFrame({"Close": RECENT, "Open": RECENT}).rename_axis("Date").to_csv())
    healthy.edit("pvarflow.toml", 'file = "a.csv"', 'file = "a.csv"\nvalue = "close"')
    healthy.run()
    assert (healthy.values("a"), healthy.alerts()) == (A.to_dict(), set())
    healthy.edit("pvarflow.toml", '"close"', '"open"')  # equal of late, as an adjusted close is
    assert "settings now choose other values" in healthy.run(status=1).err
    assert healthy.values("a") == A.to_dict()


def test_a_renamed_series_keeps_its_history_and_says_so(healthy):
    healthy.write("a.csv", RECENT)
    healthy.edit("pvarflow.toml", "[series.a]", "[series.c]")
    healthy.edit("pvarflow.toml", '["a", "b"]', '["c", "b"]')
    healthy.edit("pvarflow.toml", "a,b]", "c,b]")
    assert "c has the values that a had, so it takes over 498 more" in healthy.run().err
    assert (healthy.values("c"), healthy.one("SELECT nobs FROM latest_fits")) == (A.to_dict(), 514)
    healthy.run()
    assert healthy.alerts() == set()


@pytest.mark.parametrize(("date", "alert"), [("2022-12-30", "jump"), ("2062-12-29", "future"), ("2002-12-31", None)])
def test_a_mistyped_year_is_gone_once_it_is_mended(healthy, date, alert):
    before = healthy.results()
    healthy.write("a.csv", redated(A, -1, date))
    healthy.run()
    assert alert is None or date in healthy.message(alert)
    healthy.write("a.csv", A)
    healthy.run()
    assert (healthy.values("a"), healthy.results(), healthy.is_healthy()) == (A.to_dict(), before, True)


def test_a_jump_is_serious_until_it_is_mended_accepted_or_out_of_the_sample(healthy):
    spoiled = A.copy()
    spoiled.iloc[-1] *= 100
    healthy.write("a.csv", spoiled)
    assert f"to {spoiled.iloc[-1]:.10g} on 2021-12-31" in healthy.run().err
    healthy.write("a.csv", pd.concat([spoiled, prices(1, end="2022-01-05")[-3:]]))
    healthy.run()
    assert (healthy.sql("SELECT series, severity FROM open_alerts WHERE kind = 'jump'")) == [("a", "serious")]
    assert (healthy.is_healthy(), "accept = [2021-12-31]" in healthy.command("show").out) == (False, True)

    settings = healthy.read("pvarflow.toml")
    for old, new in (('"a.csv"', '"a.csv"\naccept = [2021-12-31]'), ("calendar =", "end = 2021-12-30\ncalendar =")):
        healthy.edit("pvarflow.toml", old, new)
        healthy.run()
        assert ("jump", "a") not in healthy.alerts()
        healthy.configure(settings)
        healthy.run("--study", "pair")
        assert ("jump", "a") in healthy.alerts()
    healthy.write("a.csv", A[:-1])  # the line is deleted
    healthy.run()
    assert (healthy.values("a"), healthy.is_healthy()) == (A[:-1].to_dict(), True)
