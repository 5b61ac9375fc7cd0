"""Live sources, against a server on this machine."""

import datetime as dt
import logging
import sys

import numpy as np
import pandas as pd
import pytest
import yfinance
from yfinance.data import SingletonMeta

from tests.pipeline.conftest import prices
from tests.pipeline.providers import KEY, TOKYO

APIS = ["fred", "openaq", "yahoo"]


@pytest.fixture(autouse=True, scope="module")
def private_cache(tmp_path_factory):
    yfinance.set_tz_cache_location(str(tmp_path_factory.mktemp("yfinance")))


def configure(place, provider, source, more=""):
    keys = {
        "fred": f'fred = "NASDAQCOM"\napi_url = "{provider.url}"',
        "openaq": f'openaq = 3919\napi_url = "{provider.url}"',
        "yahoo": f'yahoo = "^N225"\napi_url = "{provider.url}"',
        "url": f'url = "{provider.url}/files/x.csv?token=${{OPENAQ_API_KEY}}"',
    }
    place.configure(f"[series.x]\n{keys[source]}\nbackoff = 0.01\n{more}")


def assert_stored(place, expected):
    assert dict(place.sql("SELECT date, value FROM observations")) == pytest.approx(expected.dropna().to_dict())


@pytest.mark.parametrize(("source", "requests"), [("openaq", 4), ("yahoo", 2)])  # a sensor has days and hours
def test_fetches_are_incremental_and_catch_revisions_and_adjustments(place, provider, source, requests):
    provider.values = provider.values["2021-03-01":]
    configure(place, provider, source)
    place.run()
    assert_stored(place, provider.values)

    overlap_start = provider.values.index[-10]
    provider.values = prices(1, "2021-01-04", "2021-04-09")["2021-03-01":]
    provider.values["2021-03-29"] += 1
    place.run()
    assert_stored(place, provider.values)
    assert place.sql("SELECT date, round(new_value - old_value) FROM revisions") == [(dt.datetime(2021, 3, 29), 1)]
    assert place.one("SELECT min(date) FROM internal.raw_rows WHERE output_id > 2") == overlap_start
    assert len(provider.requests) == requests

    provider.values = provider.values / 2  # a split
    assert "whole history was fetched again" in place.run().err
    assert_stored(place, provider.values)


@pytest.mark.parametrize("source", [*APIS, "url"])
def test_bad_replies_fail_the_stage_and_erase_nothing(place, provider, source):
    provider.values = provider.values[-15:]
    configure(place, provider, source, "retries = 1\ntimeout = 0.5")
    place.run()
    faults = {
        "an empty reply": [(200, {}, "")],
        "a web page": [(200, {}, "\n<!DOCTYPE html><html>Sign in</html>")],
        "HTTP 503, after 2 tries": [(503, {}, "")] * 2,
        "did not answer within 0.5 s": [0.8] * 2,
        source.replace("url", "x.csv"): [(200, {}, "Please get a key.")],
        "asks for a wait of 3600 s": [(429, {"Retry-After": 3600}, "")],  # last, since OpenAQ is then left alone
    }
    for message, provider.faults in faults.items():
        assert message in place.run(status=1).err
        assert place.stages("failed") == {"ingest x"}
        assert_stored(place, provider.values)


@pytest.mark.parametrize("source", [*APIS, "url"])
def test_retries_back_off_and_honour_retry_after(place, provider, source):
    configure(place, provider, source)
    provider.faults = [(500, {}, ""), (429, {"Retry-After": 1}, ""), (502, {}, "")]
    place.run()
    assert_stored(place, provider.values)
    assert (np.diff([moment for moment, _ in provider.requests[:4]]) >= [0.01, 1, 0.04]).all()


@pytest.mark.parametrize("source", [*APIS, "url"])
def test_a_day_that_has_not_closed_is_left_out(place, provider, source):
    today = pd.Timestamp.now(TOKYO).tz_localize(None).normalize()
    provider.values = pd.Series(np.arange(1.0, 31), pd.date_range(end=today, periods=30))
    provider.session_end = pd.Timestamp.now(TOKYO) + pd.Timedelta(hours=1)
    configure(place, provider, source)
    place.configure(f'timezone = "{TOKYO}"\n' + place.read("pvarflow.toml"))
    place.run()
    assert_stored(place, provider.values.iloc[:-1])


def test_fred_is_fetched_whole_so_that_vintages_never_mix(place, provider):
    provider.values = pd.Series(np.arange(100.0, 172), pd.date_range("2015-01-01", periods=72, freq="MS"))
    provider.values.iloc[30], provider.date_header, provider.missing_mark = np.nan, "DATE", "."
    configure(place, provider, "fred", "overlap = 5")
    place.run()
    assert_stored(place, provider.values)
    provider.date_header, provider.missing_mark = "observation_date", ""
    provider.values.iloc[[14, 27, 50, 70]] += 0.1
    place.run()
    assert_stored(place, provider.values)
    assert place.one("SELECT count(*) FROM revisions") == 4


def test_yahoo_ignores_jitter_and_gives_unadjusted_closes_on_request(place, provider):
    configure(place, provider, "yahoo")
    place.run()
    provider.values *= 1 + 1e-7
    place.run()
    assert place.one("SELECT count(*) FROM revisions") == 0
    configure(place, provider, "yahoo", "adjusted = false")
    place.run()
    assert_stored(place, 2 * provider.values)


@pytest.mark.parametrize("lacking", [lambda closes: closes, pd.Series.dropna, lambda closes: closes.fillna(0)])
def test_yahoo_keeps_a_close_whose_bar_is_null_missing_or_zero(place, provider, lacking):
    configure(place, provider, "yahoo")
    place.run()
    closes = provider.values
    provider.values = lacking(closes.mask(closes.index == "2021-03-24"))
    assert "no close for 2021-03-24" in place.run().err
    assert_stored(place, closes)
    assert place.one("SELECT count(*) FROM revisions") == 0


def test_yahoo_leaves_no_old_close_among_adjusted_ones(place, provider):
    configure(place, provider, "yahoo")
    place.run()
    closes = prices(1, "2021-01-04", "2021-04-09")
    closes[:"2021-04-05"] *= 0.999  # a dividend, too small to be seen as a jump
    provider.values = closes.mask(closes.index.isin(pd.to_datetime(["2021-02-10", "2021-03-24", "2021-03-31"])))
    place.run()
    assert_stored(place, closes.drop(pd.Timestamp("2021-03-31")))  # no stored close after it shows its adjustment


def test_yahoo_is_fetched_whole_if_the_oldest_close_of_the_overlap_is_null(place, provider):
    configure(place, provider, "yahoo")
    place.run()
    closes, oldest = provider.values.copy(), provider.values.index[-10]
    closes[:oldest] /= 2  # a split that Yahoo applies late
    provider.values = closes.mask(closes.index == oldest)
    place.run()
    assert_stored(place, provider.values)


def test_yfinance_can_try_its_other_cookie_after_a_429(place, provider, monkeypatch):
    monkeypatch.setattr(SingletonMeta, "_instances", {})  # it remembers which cookie it tried last
    provider.wants_consent = True
    configure(place, provider, "yahoo", "retries = 0")
    place.run()
    assert_stored(place, provider.values)


def test_yahoo_is_tried_again_when_both_cookies_are_refused_but_not_for_ever(place, provider):
    configure(place, provider, "yahoo", "retries = 2")
    provider.faults = [(429, {}, "")] * 3
    place.run()
    provider.faults = [(429, {}, "")] * 9
    assert "HTTP 429, after 4 tries" in place.run(status=1).err
    assert len(provider.faults) == 5


def test_yahoo_repairs_on_request(place, provider):
    pytest.importorskip("sklearn")
    closes = provider.values
    provider.values = closes.mask(closes.index == "2021-02-10", closes * 100)
    configure(place, provider, "yahoo")
    place.run()
    assert_stored(place, provider.values)
    configure(place, provider, "yahoo", "repair = true")
    assert "repaired 1 of the closes, the last on 2021-02-10" in place.run().err
    assert_stored(place, closes)
    provider.values = closes.mask(closes.index == "2021-01-20", closes * 100)
    assert "the last on 2021-01-20" in place.run().err  # long before the overlap
    assert_stored(place, closes)


def test_a_repair_goes_on_without_the_hourly_bars_that_it_asks_for(place, provider):
    pytest.importorskip("sklearn")
    closes = prices(1, pd.Timestamp.today().date() - dt.timedelta(60), pd.Timestamp.today().date() - dt.timedelta(5))
    provider.values = closes.mask(closes.index == closes.index[20])
    configure(place, provider, "yahoo", "repair = true")
    place.run()
    assert "1h" in [query["interval"] for _, query in provider.requests]
    assert_stored(place, provider.values)


def test_repair_names_the_library_that_it_lacks(place, provider, monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    configure(place, provider, "yahoo", "repair = true")
    assert "pip install scikit-learn" in place.run(status=1).err


@pytest.mark.parametrize("source", ["openaq", "url"])
def test_keys_are_never_stored_or_logged(place, provider, source, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    configure(place, provider, source, "retries = 0")
    results = [place.run()]
    for provider.faults in ([(401, {}, f"bad key {KEY}")], [(500, {}, KEY)], [(200, {}, "nonsense")]):
        results.append(place.run(status=1))
    assert KEY not in caplog.text + "".join(result.out + result.err for result in results)
    assert not [path for path in place.root.rglob("*") if path.is_file() and KEY.encode() in path.read_bytes()]
    assert place.one("SELECT count(*) FROM stage_runs s WHERE s::TEXT LIKE ?", f"%{KEY}%") == 0

    monkeypatch.delenv("OPENAQ_API_KEY")
    monkeypatch.setenv("HOME", str(place.root))  # where the SDK would look next
    assert "OPENAQ_API_KEY" in place.run(status=1).err


@pytest.mark.parametrize(("source", "module"), [("yahoo", "yfinance"), ("openaq", "openaq")])
def test_a_missing_library_prints_its_install_command(place, provider, monkeypatch, source, module):
    monkeypatch.setitem(sys.modules, module, None)
    configure(place, provider, source)
    assert f"pip install {module}" in place.run(status=1).err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('fred = "A"\nfile = "a.csv"', "exactly one of"),
        ('kind = "price"', "not none"),
        ('fred = "A"\nvalue = "B"', "value has no effect with fred"),
        ('fred = "A"\nrepair = true', "repair has no effect with fred"),
        ('url = "file:///a.csv"', "http://"),
    ],
)
def test_bad_settings(place, keys, message):
    place.configure(f"[series.x]\n{keys}")
    assert message in place.run(status=2).err
