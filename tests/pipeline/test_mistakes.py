"""Each mistake ends with its cause, the right exit status, and earlier results intact."""

import pandas as pd
import pytest

from tests.pipeline.conftest import prices


def use_another_file(place, content):
    place.write("c.csv", content)
    place.edit("pvarflow.toml", "[series.b]", '[series.c]\nfile = "c.csv"\n\n[series.b]')
    place.edit("pvarflow.toml", '["a", "b"]', '["a", "b", "c"]')


FAILURES = {
    "missing file": (lambda place: (place.root / "b.csv").unlink(), "ingest b", "b.csv"),
    "empty file": (lambda place: place.write("b.csv", ""), "ingest b", "empty"),
    "only a header": (lambda place: place.write("b.csv", "Date,Close\n"), "ingest b", "b.csv"),
    "no dates in common": (
        lambda place: use_another_file(place, prices(3, "2010-01-04", "2011-12-30")),
        "clean pair",
        "no dates in common",
    ),
    "constant": (lambda place: place.write("b.csv", prices(2) * 0 + 7), "clean pair", "b is constant"),
    "too few weeks": (
        lambda place: place.edit("pvarflow.toml", 'calendar = "', 'start = 2021-12-06\ncalendar = "'),
        "fit pair/weekday",
        "Too few weeks",
    ),
    "collinear": (lambda place: place.write("b.csv", prices(1) * 2), "fit pair/weekday", "season Mon are collinear"),
    "outside the data": (
        lambda place: place.edit("pvarflow.toml", 'calendar = "', 'end = 2001-01-01\ncalendar = "'),
        "clean pair",
        "runs from 2020-01-06 to 2021-12-31",
    ),
}


@pytest.mark.parametrize(("damage", "stage", "cause"), FAILURES.values(), ids=FAILURES)
def test_bad_data(ran, damage, stage, cause):
    before = ran.results()
    damage(ran)
    assert cause in ran.run(status=1).err
    assert ran.stages("failed") == {stage}
    assert cause in ran.one("SELECT error FROM stage_runs WHERE status = 'failed'")
    assert ran.sql("SELECT status FROM runs ORDER BY run_id") == [("done",), ("failed",)]
    assert ran.results() == before
    assert cause in ran.command("status").out
    assert cause in ran.command("show", "pair").out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("transform =", "transfrom =", "studies.pair: unknown key 'transfrom'. Did you mean 'transform'?"),
        ("order =", "ordre =", "studies.pair.models.weekday: unknown key 'ordre'. Did you mean 'order'?"),
        ("[studies.pair]", "[study.pair]", "Did you mean 'studies'?"),
        ('kind = "price"', 'kind = "prices"', "series.a.kind: cannot be 'prices'. Did you mean 'price'?"),
        ('["a", "b"]', '["a", "b", "bb"]', "no series 'bb'. Did you mean 'b'?"),
        ('"trading-week"', '"trading_week"', "Did you mean 'trading-week'?"),
        ('"pvar"', '"var"', "Did you mean 'pvar'?"),
        ('calendar = "trading-week"', "", "the key 'calendar' is missing"),
        ("order = 1", "order = [1, 2]", "one for each season"),
        ("order = 1", "order = 1.5", "studies.pair.models.weekday.order"),
        ("order = 1", "order = 1\nhac.kernal = 'parzen'", "Did you mean 'kernel'?"),
        ("order = 1", "order = 1\nhac.kernel = 'barlett'", "Did you mean 'bartlett'?"),
        ("ar[*,*,a,b]", "ar[Wen,*,a,b]", "hypotheses.b_leads_a: There is no season 'Wen'. Did you mean 'Wed'?"),
        ('"ar[*,*,a,b] = 0"', '{ function = "nowhere.py:f" }', "nowhere.py cannot be read"),
        ("order = 1", "order = ", "TOML"),
    ],
)
def test_bad_configuration(market, old, new, message):
    market.edit("pvarflow.toml", old, new)
    assert message in market.run(status=2).err
    assert not (market.root / ".pvarflow").exists()


def test_a_mistyped_key_leaves_the_published_file_alone(ran):
    before = (ran.root / "pvarflow.duckdb").read_bytes()
    ran.edit("pvarflow.toml", "order", "ordre")
    assert ran.command("run").status == 2
    assert (ran.root / "pvarflow.duckdb").read_bytes() == before
    assert ran.command("show", "pair").status == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--study", "pari"], "Did you mean 'pair'?"),
        (["--from", "fits"], "Did you mean 'fit'?"),
        (["--as-of", "3/4"], "2024"),
    ],
)
def test_bad_usage(market, arguments, message):
    assert message in market.run(*arguments, status=2).err


def test_no_workspace(place):
    for command in (["run", "--direct"], ["status"], ["show", "x"], ["query", "SELECT 1"]):
        result = place.command(*command)
        assert (result.status, "pvarflow init" in result.err) == (2, True)


def test_a_logarithm_of_zero_names_the_date(place):
    place.write("x.csv", pd.Series([1.0, 0.0, 2.0] * 50, pd.date_range("2020-01-01", periods=150)))
    place.configure('series.x.file = "x.csv"\nstudies.s = { series = ["x"], calendar = "week", transform = "log" }')
    assert "first 0 on 2020-01-02" in place.run(status=1).err
