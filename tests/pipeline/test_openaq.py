"""OpenAQ's flags, null hours, units, time-outs and rate limits, against a server on this machine."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pvarflow._errors import SourceError, TransientError
from pvarflow.sources import ReadOptions
from pvarflow.sources.live import http, pacing
from pvarflow.sources.live.feed import Feed, FeedOptions
from pvarflow.sources.live.fetch import fetch
from pvarflow.store import observations
from tests.pipeline.providers import Clock
from tests.pipeline.test_live import assert_stored, configure

DAYS = pd.date_range("2021-03-01", periods=14)


@pytest.fixture(autouse=True)
def clock(provider, monkeypatch):
    provider.values, provider.clock = pd.Series(np.arange(14) / 7 + 20, DAYS), Clock()
    monkeypatch.setattr(http, "time", provider.clock)
    monkeypatch.setattr(pacing, "time", provider.clock)
    return provider.clock


def fetched(provider, sensor=1, **keys):
    options = FeedOptions(openaq=sensor, api_url=provider.url, **keys)
    rows = fetch(Feed(options, ReadOptions(), pd.Series(dtype=float), dt.date.today())).rows
    return rows[rows["problem"] == ""].set_index("date")["value"].dropna().to_dict()


def test_a_long_history_comes_in_pages(provider):
    provider.values = pd.Series(np.arange(2100) / 7, pd.date_range("2015-01-01", periods=2100))
    assert fetched(provider, since=dt.date(2015, 1, 11), min_hours=1) == provider.values["2015-01-11":].to_dict()
    assert [query["page"] for _, query in provider.requests] == ["1", "2", "3"]


def test_null_hours_do_not_count_towards_a_day(provider):
    days = pd.date_range("2021-03-01", periods=45)  # more hours than fit in a page
    provider.values = pd.Series(np.arange(45) / 7, days).mask(days == days[6])
    provider.hours = {days[1]: 17, days[2]: 18, days[3]: 20}
    provider.null_hours = {days[0]: 7, days[3]: 3, days[4]: 6, days[38]: 6, days[39]: 6, days[40]: 7, days[44]: 23}
    assert fetched(provider) == provider.values.drop(days[[0, 1, 3, 6, 40, 44]]).to_dict()


def test_flagged_days_are_rejected_even_after_they_were_stored(place, provider):
    provider.flagged, provider.flagged_hours = {DAYS[2]}, {DAYS[12] + pd.Timedelta(hours=23)}
    configure(place, provider, "openaq")
    place.run()
    assert_stored(place, provider.values.drop(DAYS[[2, 12]]))
    assert place.sql("SELECT reason FROM rejected_rows") == [("flagged invalid (hasFlags is true)",)] * 2
    provider.flagged = set(DAYS[1:6])  # from before the overlap into it
    place.run()
    assert_stored(place, provider.values.drop([*DAYS[1:6], DAYS[12]]))


def test_the_pollutant_and_unit_are_shown_and_must_not_change(place, provider):
    configure(place, provider, "openaq")
    assert "openaq:3919 measures pm25 in µg/m³" in place.run().err
    assert "pm25 in µg/m³" in place.one("SELECT message FROM notes WHERE series = 'x'")
    stored = provider.values
    provider.values = pd.Series(np.arange(20) / 7 + 20, pd.date_range(DAYS[0], periods=20))
    for provider.parameter in ({"name": "pm25", "units": "ppm"}, {"name": "no2", "units": "µg/m³"}):
        assert "the stored values are pm25 in µg/m³" in place.run(status=1).err
        assert_stored(place, stored)
    assert "no2 in µg/m³" in place.run("--replace", "x").err
    assert_stored(place, provider.values)


def test_a_change_of_pollutant_within_one_reply_is_refused(provider, monkeypatch):
    record = provider._record

    def changing(start, *rest):
        provider.parameter = {"name": "no2" if start.day > 9 else "o3", "units": "ppm"}
        return record(start, *rest)

    monkeypatch.setattr(provider, "_record", changing)
    with pytest.raises(SourceError, match=r"from o3 in ppm to no2 in ppm.*since = 2021-03-10"):
        fetched(provider)


def test_values_stored_without_their_unit_are_all_checked_once(place, provider, monkeypatch):
    configure(place, provider, "openaq")
    with monkeypatch.context() as release:
        note_taken = observations.note_taken
        release.setattr(
            observations,
            "note_taken",
            lambda database, takens, run: note_taken(
                database, {name: taken._replace(value_column="value") for name, taken in takens.items()}, run
            ),
        )
        place.run()
    provider.flagged = {DAYS[0]}
    place.run()
    assert_stored(place, provider.values[1:])


def test_a_query_that_times_out_is_asked_in_shorter_ranges(provider):
    provider.most_days, provider.null_hours = 7, {DAYS[6]: 6, DAYS[7]: 7}
    assert fetched(provider) == provider.values.drop(DAYS[7]).to_dict()


def test_a_server_that_always_times_out_is_given_up(provider):
    provider.most_days = -1
    with pytest.raises(TransientError, match=r"HTTP 408.*resume"):
        fetched(provider)
    assert len(provider.requests) < 16


def test_70_sensors_keep_to_the_limit(provider, clock):
    provider.values = provider.values[:1]
    for sensor in range(1, 71):
        assert fetched(provider, sensor) == provider.values.to_dict()
    assert (len(provider.served), provider.refused) == (140, 0)
    assert 120 <= clock.now < 130


def test_the_limits_are_kept_without_the_help_of_headers(provider, clock):
    pace = pacing.Pace()
    for _ in range(2100):
        pace.send("x", lambda: http.Reply(200 if provider._count_request()[0] else 429, {}, b""))
    assert (len(provider.served), provider.refused) == (2100, 0)
    assert clock.now < 3800


@pytest.mark.parametrize(("used", "refusals"), [(59, 0), (60, 1)])
def test_what_another_process_has_used_is_waited_out(provider, clock, used, refusals):
    provider.served = [-20.0] * used
    assert fetched(provider) == provider.values.to_dict()
    assert provider.refused == refusals
    assert 40 <= clock.now < 45


def test_repeated_refusals_stop_every_sensor_for_a_while(provider, clock):
    provider.served = [-100.0] * 2000
    for sensor in range(1, 71):
        with pytest.raises(TransientError, match=r"rate limit.*resume"):
            fetched(provider, sensor)
    assert provider.refused == 3
    clock.sleep(3600)
    assert fetched(provider) == provider.values.to_dict()


def test_a_mirror_without_hours_still_serves_with_a_note(place, provider, monkeypatch):
    answer = provider.answer
    monkeypatch.setattr(
        provider, "answer", lambda path, *rest: (404, {}, "") if "hours" in path else answer(path, *rest)
    )
    place.configure(f'series.x = {{ openaq = 3919, api_url = "{provider.url}" }}')
    assert "has no hourly values" in place.run().err
    assert len(place.values("x")) == len(provider.values)
