import pytest

BAD_DATE = "the date cannot be read"


def dated(*cells, header="date"):
    return f"{header};v\n" + "".join(f"{cell};1\n" for cell in cells)


def dates(rows):
    return [row[0] for row in rows]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[
            (cell, "2020-03-14")
            for cell in (
                *("2020-03-14", "2020/3/14", "2020.03.14", "2020. 3. 14.", "2020年3月14日", "20200314", "43904"),
                *("14/03/2020", "3/14/2020", "14.3.20", "14-Mar-20", "14MAR2020", "14. März 2020", "14 mars 2020"),
                *("Mar 14, 2020", "Saturday, March 14th 2020", "14 de marzo de 2020", "Sat 14/03/2020", " 2020-03-14 "),
                *("2020-03-14 00:00:00+09:00", "2020-03-14T00:00:00.000-0500", "3/14/2020 12:00:00 AM"),
            )
        ],
        *[
            (cell, "2020-03-14 13:00")
            for cell in ("2020-03-14T13:00Z", "3/14/2020 1:00 PM", "2020031413", "43904,54166", "1584190800")
        ],
        ("1584190800000", "2020-03-14 13:00"),
        *[(cell, "2020-03-01") for cell in ("2020-03", "2020M03", "202003", "03/2020", "Mar-20", "March 2020")],
        *[(cell, "1955-04-01") for cell in ("1955Q2", "1955-Q2", "Q2 1955", "2Q55")],
        ("1955", "1955-01-01"),
        ("31/12/39", "2039-12-31"),
        ("31/12/40", "1940-12-31"),
        ("2020-02-29", "2020-02-29"),
    ],
)
def test_date_forms(series, cell, expected):
    assert series(dated(cell)) == [(expected, 1)]


@pytest.mark.parametrize(
    "cell", ["2021-02-29", "2020-13-01", "2020-03", "43904", "2020-03-14 25:00", "9999-12-31", "soon", "", "#VALUE!"]
)
@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_bad_date_rejects_its_row_alone(series, cell, place):
    cells, expected = ["2020-03-14", "2020-03-15"], [("2020-03-14", 1), ("2020-03-15", 1)]
    cells.insert(place, cell)
    expected.insert(place, (None, 1, BAD_DATE))
    assert series(dated(*cells)) == expected


def test_the_whole_column_decides_the_order(series):
    early = ["01/02/2020"] * 2000
    assert dates(series(dated(*early, "13/02/2020", "14/02/2020")))[0] == "2020-02-01"
    assert dates(series(dated(*early, "01/13/2020", "01/14/2020")))[0] == "2020-01-02"


def test_where_both_orders_fit_the_setting_decides(series, refusal):
    text = dated("01/02/2020", "01/03/2020")
    assert 'date_order = "day-first"' in refusal(text)
    assert dates(series(text, date_order="day-first")) == ["2020-02-01", "2020-03-01"]
    assert dates(series(text, date_order="month-first")) == ["2020-01-02", "2020-01-03"]


def test_a_lone_witness_counts_only_if_it_fits_the_other_dates(series, refusal):
    days = [f"{day:02}/03/2020" for day in range(1, 13)]
    assert dates(series(dated(*days, "13/03/2020")))[0] == "2020-03-01"
    assert "date_order" in refusal(dated(*days, "03/31/2020"))


def test_one_date_in_the_other_order_is_rejected(series):
    rows = series(dated("13/03/2020", "14/03/2020", "03/15/2020", "16/03/2020"))
    assert dates(rows) == ["2020-03-13", "2020-03-14", None, "2020-03-16"]


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["13/03/2020", "14/03/2020", "03/15/2020", "03/16/2020"], "day-first in some rows"),
        (["2020-11-03", "2020-12-03", "13/03/2020", "14/03/2020"], "swapped days and months"),
        (["24-01-15", "24-01-16", "24-01-17"], "may begin with the year"),
        (["200111", "200112", "200113", "200114"], "no date"),
    ],
)
def test_dates_that_would_be_misread_are_refused(refusal, cells, cause):
    assert cause in refusal(dated(*cells))


@pytest.mark.parametrize(
    "text",
    [
        "Date,Time,v\n2020-03-14,10:00,1\n2020-03-14,11:00,1",
        "Date,Time,v\n14.03.2020,10.00.00,1\n14.03.2020,11.00.00,1",
        "Date,Time,v\n3/14/2020 12:00:00 AM,10 AM,1\n3/14/2020 12:00:00 AM,11 AM,1",
        "Date,Time,v\n20200314,1000,1\n20200314,1100,1",
        "Date,Time,v\n43904,0.416667,1\n43904,0.458333,1",
        "Fecha,Hora,v\n2020-03-14,10:00 - 11:00,1\n2020-03-14,11:00 - 12:00,1",
        "date,hour,v\n2020-03-14,10.0,1\n2020-03-14,11.0,1",
        "No,year,month,day,hour,v\n1,2020,3,14,10,1\n2,2020,3,14,11,1",
        "Jahr,Monat,Tag,Stunde,v\n2020,Mär,14,10,1\n2020,Mär,14,11,1",
        "Date GMT,Time GMT,Date Local,Time Local,v\n2020-03-14,15:00,2020-03-14,10:00,1\n"
        "2020-03-14,16:00,2020-03-14,11:00,1",
        "End,Start,v\n2020-03-14 11:00,2020-03-14 10:00,1\n2020-03-14 12:00,2020-03-14 11:00,1",
    ],
)
def test_time_spread_over_columns(series, read, text):
    expected = [("2020-03-14 10:00", 1), ("2020-03-14 11:00", 1)]
    assert series(text) == expected
    assert series(text, date=read(text).facts["date column"]) == expected


def test_year_and_quarter(series):
    assert dates(series("year,quarter,v\n1990,Q4,1\n1991,1,1")) == ["1990-10-01", "1991-01-01"]


def test_an_hour_column_does_not_replace_a_finer_time(series):
    text = "date,hour,v\n2020-03-14 10:00:00,10,1\n2020-03-14 10:30:00,10,1"
    assert dates(series(text)) == ["2020-03-14 10:00", "2020-03-14 10:30"]


def test_one_stray_time_does_not_displace_the_time_column(series):
    text = "date,time,v\n2020-03-14,10:00,1\n2020-03-14 25:00,11:00,1\n2020-03-14,12:00,1"
    assert dates(series(text))[::2] == ["2020-03-14 10:00", "2020-03-14 12:00"]


def test_days_that_run_to_24_are_hour_ending(series):
    text = dated("2020-03-14 23:00", "2020-03-14 24:00", "2020-03-15 01:00")
    assert dates(series(text)) == ["2020-03-14 22:00", "2020-03-14 23:00", "2020-03-15"]
    assert dates(series(text, stamps="start")) == ["2020-03-14 23:00", "2020-03-15", "2020-03-15 01:00"]


def test_a_daily_mean_stamped_24_belongs_to_its_day(series):
    assert dates(series(dated("2020-03-14 24:00", "2020-03-15 24:00"))) == ["2020-03-14", "2020-03-15"]


@pytest.mark.parametrize(
    ("header", "settings"), [("GMT hour ending\ndate", {}), ("End time", {}), ("date", {"stamps": "end"})]
)
def test_ends_move_back_by_the_interval(series, header, settings):
    text = dated("2020-03-14 00:00", "2020-03-14 00:15", header=header)
    assert dates(series(text, **settings)) == ["2020-03-13 23:45", "2020-03-14"]


def test_plain_days_stay_whatever_the_title_says(series):
    assert dates(series(dated("2020-03-14", "2020-03-15", header="hour ending\ndate"))) == ["2020-03-14", "2020-03-15"]


def test_utc_times_and_rival_columns_draw_warnings(read):
    assert "UTC" in read(dated("2020-03-14T23:00:00Z")).warnings[0]
    assert '"Settlement date"' in read("Trade date,Settlement date,v\n2020-03-12,2020-03-14,1").warnings[0]
