"""Relatives of the files in cases/."""

import datetime as dt
import io

import numpy as np
import pandas as pd
import pytest
import xlwt

HOURS = ",".join(f"H{hour:02}" for hour in range(1, 25))


def lines(*rows):
    return "\n".join(rows) + "\n"


def daily(header, *columns):
    dates = pd.bdate_range("2022-01-03", periods=len(columns[0]))
    return lines(f"Date,{header}", *(",".join(map(str, row)) for row in zip(dates.date, *columns, strict=True)))


def test_canada_s_hours_with_its_preamble_and_its_mark_for_a_gap(series):
    header = "Pollutant//Polluant,NAPS ID//Identifiant SNPA,City//Ville,Latitude//Latitude,Date//Date,"
    header += ",".join(f"H{hour:02}//H{hour:02}" for hour in range(1, 25))
    rows = [f"O3,{site},Town,45.1,2020-01-0{day},-999," + ",".join(["7"] * 23) for site in (101, 102) for day in (1, 2)]
    found = series(lines("File generated on:,2021-05-05", "Units,ppb", "", header, *rows), where={"NAPS ID": 102})
    assert (len(found), found[:2]) == (48, [("2020-01-01", None), ("2020-01-01 01:00", 7)])


def test_taiwan_s_marks_are_flags_and_not_bad_rows(series):
    cells = ["1#", "2*", "3x", "x", *["5"] * 20]
    text = lines("測站,日期,測項," + ",".join(f"{hour:02}" for hour in range(24)), "--,--,--," + "--," * 23 + "--")
    found = series(text + lines(*(f"二林,2020/01/0{day} 00:00:00,PM10," + ",".join(cells) for day in (1, 2))))
    assert [len(row) == 3 and row[2].startswith("flagged invalid") for row in found[:5]] == [True] * 3 + [False] * 2
    assert len(found) == 48


def test_the_bls_s_footnotes_and_annual_rows(series):
    months = "Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual"
    found = series(lines("Series Id:,CUUR", months, "2020," + "1," * 12 + "1", "2021,2(P),-(X)", "P : Preliminary"))
    assert found[11:14] == [("2020-12-01", 1), ("2021-01-01", 2), ("2021-02-01", None)]
    long = [f"{year},M{month:02},{month}" for year in (2020, 2021) for month in range(1, 14)]
    assert [value for _, value in series(lines("Year,Month,Value", *long))] == [*range(1, 13)] * 2


def test_one_hour_s_column_is_still_read_on_request_with_a_warning(read):
    reading = read(lines(f"Date,{HOURS}", *(f"2020-01-0{day}," + ",".join(["3"] * 24) for day in (1, 2))), value="H01")
    assert (len(reading.rows), "is one hour alone" in reading.warnings[0]) == (2, True)


@pytest.mark.parametrize(("count", "date"), [(12, "2020-01-0{}"), (24, "2020-01-01 0{}:00")])
def test_numbered_stations_are_not_months_or_hours(refusal, count, date):
    rows = [date.format(n) + ",1.5" * count for n in range(1, 9)]
    assert "choosing one would leave out the rest" in refusal(
        lines("Date," + ",".join(f"H{n}" for n in range(1, count + 1)), *rows)
    )


def hourly(start, count):
    return lines("time,v", *(f"{stamp},1" for stamp in pd.date_range(start, periods=count, freq="h")))


def test_hour_ends_are_known_by_whole_days_and_a_year_in_progress_follows_the_others(read):
    whole, part = hourly("2021-12-30 01:00", 48), hourly("2022-01-01 01:00", 30)
    assert list(read(whole, part).rows["date"]) == list(pd.date_range("2021-12-30", periods=78, freq="h"))
    alone = read(part)
    assert (alone.rows["date"][0].hour, "stamps" in alone.warnings[0]) == (1, True)
    assert read(whole, stamps="start").rows["date"][0].hour == 1


@pytest.mark.parametrize(
    "cell",
    [
        "2022-04-23 05:00 - 06:00",
        "2022-04-23T05:00:00/2022-04-23T06:00:00",
        "23/04/2022 05:00:00 (CEST) - 23/04/2022 06:00:00 (CEST)",
        "23.04.2022 05:00 – 23.04.2022 06:00",
        "2022-04-23 05:00-06:00",
    ],
)
def test_an_interval_stands_for_its_start(series, cell):
    later = cell.replace("06:", "07:").replace("05:", "06:")
    assert series(lines("From - To,v", f"{cell},1", f"{later},2")) == [("2022-04-23 05:00", 1), ("2022-04-23 06:00", 2)]


def test_one_column_of_seconds_milliseconds_and_microseconds(series):
    found = series(lines("timestamp,v", "1650672000,1", "1650675600000,2", "1650679200000000,3"))
    assert found == [("2022-04-23", 1), ("2022-04-23 01:00", 2), ("2022-04-23 02:00", 3)]


@pytest.mark.parametrize(
    ("parts", "months"),
    [("01 02 1 11 12", [1, 2, 10, 11, 12]), ("1 2 9 10 11 12", [1, 2, 9, 10, 11, 12]), ("1 2 3 4", [1, 4, 7, 10])],
)
def test_a_year_with_its_month_or_quarter_after_a_point(read, parts, months):
    assert list(read(lines("Date,v", *(f"2001.{part},1" for part in parts.split()))).rows["date"].dt.month) == months


def test_decimal_years_are_not_taken_for_months(refusal):
    assert "can be read" in refusal(lines("Date,v", *(f"{2001 + n / 12:.2f},1" for n in range(24))))


def test_years_and_quarters_above_the_months_are_left_out(read):
    rows = ["2020,1", "2021,1", *(f"{year} Q{n},2" for year in (2020, 2021) for n in range(1, 5))]
    rows += [f"{month:%Y %b},3".upper() for month in pd.date_range("2020", periods=24, freq="MS")]
    reading = read(lines("Title,Output", "CDID,ABCD", *rows))
    assert (list(reading.rows["value"]), "left out" in reading.warnings[0]) == ([3] * 24, True)


@pytest.mark.parametrize(("odd", "factor"), [("mg/m3", 1), ("ug/mg3", 1000), ("ppb", 1)])
def test_a_real_change_of_unit_is_refused_until_the_setting_overrides_it(read, refusal, odd, factor):
    text = daily("Value,Unit", [40] * 3 + [40 * factor] * 3, ["ug/m3"] * 3 + [odd] * 3)
    assert 'set unit = "ug/m3"' in refusal(text)
    assert read(text, unit="ug/m3").facts["unit"] == "ug/m3"


def test_a_flag_word_or_a_code_hides_no_pollutant_and_a_flag_is_still_one(read):
    for name in ("QC_pm10", "NO2 valid hourly", "PM10 (code 5)"):
        assert read(daily(f"{name},Latitude", [1.5, 2.5], [51.5, 51.5])).value_column == name
    assert list(read(daily("pm10,pm10_valid", [1.5, 2.5], [1, 0])).rows["problem"] != "") == [False, True]


@pytest.mark.parametrize("name", ["AAPL.Close", "close_price", "4. close"])
def test_a_close_with_more_to_its_name(read, name):
    assert read(daily(f"X Open,X Adj Close,{name},X Volume", *[[1.5, 2.5]] * 4)).value_column == name


def test_the_example_is_the_likeliest_choice(refusal):
    six = list(np.arange(1.5, 7))
    assert 'value = "A Close"' in refusal(daily("A Open,A Close,B Open,B Close", *[six] * 4))
    assert 'value = "no2"' in refusal(daily("wind,so2,no2", six, [""] * 6, six))
    rows = [
        f"2020-01-0{day},{site},{day}{len(site)}"
        for site, days in (("Old", 2), ("Main", 5))
        for day in range(1, days + 1)
    ]
    assert '"site" = "Main"' in refusal(lines("date,site,v", *rows))


def test_all_missing_choices_come_in_one_message(read, refusal):
    keys = [(site, poc) for site in ("North", "South") for poc in (1, 2)]
    rows = [f"0{day}/02/2020,{site},{poc},{n}.5,{day}.5" for day in (1, 2, 3) for n, (site, poc) in enumerate(keys)]
    text = lines("date,site,poc,no2,o3", *rows)
    message = refusal(text)
    assert "date_order" in message
    assert message.endswith('as in value = "no2" and where = { "site" = "North", "poc" = "1" }.')
    assert len(read(text, value="no2", where={"site": "North", "poc": "1"}, date_order="day-first").rows) == 3


def test_a_unique_part_of_a_label_is_enough(series, refusal):
    wide = daily("London Marylebone Road NO2,London Bloomsbury NO2,PM10", [1, 1], [2, 2], [3, 3])
    assert series(wide, value="marylebone")[0][1] == 1
    assert ("fits several" in refusal(wide, value="London"), "no column" in refusal(wide, value="PM1")) == (True, True)
    kerb, plain = (
        lines("date,site,v", f"2020-01-0{n},{site},{n}") for n, site in ((1, "Camden Kerbside"), (2, "Camden"))
    )
    assert series(kerb, where={"site": "kerbside"}) == [("2020-01-01", 1)]
    assert series(kerb, plain, where={"site": "Camden"}) == [("2020-01-02", 2)]


def test_a_stations_name_counts_for_more_than_a_district_that_it_shares(series):
    head = [",London Harlington,London Hillingdon", "Local Authority,Hillingdon,Hillingdon", "Date,NO2,NO2"]
    text = lines(*head, *(f"2020-01-0{day},1,2" for day in (1, 2, 3)))
    assert series(text, value="Hillingdon")[0][1] == 2


WALK = (4000 * np.exp(np.random.default_rng(0).normal(0, 0.01, 300).cumsum())).round(2)


@pytest.mark.parametrize(
    ("header", "values", "kind"),
    [
        *((name, [1.1, 1.2], "price") for name in ("USD", "EUR/USD", "GBPUSD=X", "DEXUSEU", "Coca-Cola Co Close")),
        ("GM366", [1.1, 1.2], "other"),
        ("x (µg/m³)", [1.1, 1.2], "concentration"),
        ("x_ugm3", [1.1, 1.2], "concentration"),
        ("Close", [0.4, -0.2, -1.1], "other"),
        ("Close", [40, -999, -999], "price"),
        ("Close return", [0.4, 0.2], "other"),
        ("Day-ahead Price [EUR/MWh]", [40, 50], "other"),
        ("NASDAQCOM", WALK, "price"),
        ("DGS10", WALK / 1000, "other"),
        ("visitors", np.random.default_rng(0).normal(4000, 40, 300).round(), "other"),
    ],
)
def test_the_kind_that_is_guessed(read, header, values, kind):
    assert read(daily(header, values)).kind == kind


TABLE = pd.DataFrame({"Date": [dt.datetime(2024, 1, 31, 9), dt.datetime(2024, 2, 1, 10)], "Close": [1234.567, 0.1]})


def test_xls(series):
    sheet = (book := xlwt.Workbook()).add_sheet("Prices")
    for row, cells in enumerate([["Prices"], list(TABLE), *TABLE.to_numpy()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf(num_format_str="DD/MM/YY h:mm" if column == 0 else "0.0"))
    book.save(content := io.BytesIO())
    assert series(content.getvalue()) == [("2024-01-31 09:00", 1234.567), ("2024-02-01 10:00", 0.1)]


def test_ods(series):
    TABLE.to_excel(content := io.BytesIO(), engine="odf", index=False, startrow=2)
    assert series(content.getvalue()) == [("2024-01-31 09:00", 1234.567), ("2024-02-01 10:00", 0.1)]
