"""Live sources, against a server on this machine."""

import datetime as dt
import logging
import sys

import numpy as np
import pandas as pd
import pytest
import yfinance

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


@pytest.mark.parametrize("source", APIS)
def test_fetches_are_incremental_and_catch_revisions_and_adjustments(place, provider, source):
    configure(place, provider, source)
    place.run()
    assert_stored(place, provider.values)

    overlap_start = provider.values.index[-10]
    provider.values = prices(1, "2021-01-04", "2021-04-09")
    provider.values["2021-03-29"] += 1
    place.run()
    assert_stored(place, provider.values)
    assert place.sql("SELECT date, round(new_value - old_value) FROM revisions") == [(dt.datetime(2021, 3, 29), 1)]
    assert place.one("SELECT min(date) FROM internal.raw_rows WHERE output_id > 2") == overlap_start
    assert len(provider.requests) == 2

    provider.values = provider.values / 2  # a split
    assert "whole history was fetched again" in place.run().err
    assert_stored(place, provider.values)


@pytest.mark.parametrize("source", [*APIS, "url"])
def test_bad_replies_fail_the_stage_and_erase_nothing(place, provider, source):
    configure(place, provider, source, "retries = 1\ntimeout = 0.5")
    place.run()
    faults = {
        "an empty reply": [(200, {}, "")],
        "a web page": [(200, {}, "\n<!DOCTYPE html><html>Sign in</html>")],
        "HTTP 503, after 2 tries": [(503, {}, "")] * 2,
        "did not answer within 0.5 s": [0.8] * 2,
        "asks for a wait of 3600 s": [(429, {"Retry-After": 3600}, "")],
        source.replace("url", "x.csv"): [(200, {}, "Please get a key.")],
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
    assert (np.diff([moment for moment, _ in provider.requests]) >= [0.01, 1, 0.04]).all()


@pytest.mark.parametrize("source", [*APIS, "url"])
def test_a_day_that_has_not_closed_is_left_out(place, provider, source):
    today = pd.Timestamp.now(TOKYO).tz_localize(None).normalize()
    provider.values = pd.Series(np.arange(1.0, 31), pd.date_range(end=today, periods=30))
    provider.session_end = pd.Timestamp.now(TOKYO) + pd.Timedelta(hours=1)
    configure(place, provider, source)
    place.configure(f'timezone = "{TOKYO}"\n' + place.read("pvarflow.toml"))
    place.run()
    assert_stored(place, provider.values.iloc[:-1])


def test_openaq_pages_and_needs_enough_hours(place, provider):
    provider.values = pd.Series(np.arange(2100) / 7, pd.date_range("2015-01-01", periods=2100))
    provider.hours = {pd.Timestamp("2018-01-01"): 17, pd.Timestamp("2018-01-02"): 18}
    configure(place, provider, "openaq", "since = 2015-01-11")
    place.run()
    assert [query["page"] for _, query in provider.requests] == ["1", "2", "3"]
    assert_stored(place, provider.values["2015-01-11":].drop(pd.Timestamp("2018-01-01")))


def test_yahoo_ignores_jitter_and_gives_unadjusted_closes_on_request(place, provider):
    configure(place, provider, "yahoo")
    place.run()
    provider.values *= 1 + 1e-7
    place.run()
    assert place.one("SELECT count(*) FROM revisions") == 0
    configure(place, provider, "yahoo", "adjusted = false")
    place.run()
    assert_stored(place, 2 * provider.values)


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
        ('url = "file:///a.csv"', "http://"),
    ],
)
def test_bad_settings(place, keys, message):
    place.configure(f"[series.x]\n{keys}")
    assert message in place.run(status=2).err
