import pytest

LONG = "date,Site ID,parameter,value\n" + "".join(
    f"2020-01-0{day},{site},{parameter},{day + offset}\n"
    for day in (1, 2)
    for site, parameter, offset in (("007", "so2", 10), ("007", "no2", 20), ("012", "so2", 30))
)


def table(header, *rows):
    return f"date,{header}\n" + "".join(f"2020-01-{day:02},{row}\n" for day, row in enumerate(rows, 1))


@pytest.mark.parametrize(
    ("header", "column", "kind"),
    [
        ("Open,Adj Close,Close", "Close", "price"),
        ("Price,Open,Vol.", "Price", "price"),
        ("Otwarcie,Zamknięcie,Wolumen", "Zamknięcie", "price"),
        ("latitude,SO2,hours", "SO2", "concentration"),
        ("Site ID,Daily Mean PM2.5 Concentration,Daily AQI Value", "Daily Mean PM2.5 Concentration", "concentration"),
        ("lat,lon,rain", "rain", "other"),
    ],
)
def test_the_obvious_column(read, header, column, kind):
    reading = read(table(header, "1,2,3"))
    assert (reading.value_column, reading.kind) == (column, kind)
    assert list(reading.rows["value"]) == [header.split(",").index(column) + 1]


@pytest.mark.parametrize(
    ("header", "row"), [("a,b", "1,2"), ("NO,NO2", "1,2"), ("so2,no2", "NA,2"), ("count,t", "1,2")]
)
def test_several_columns_are_listed(refusal, header, row):
    first, second = header.split(",")
    assert f'"{first}", "{second}". Choose one, as in value = "{first}"' in refusal(table(header, row))


@pytest.mark.parametrize("name", ["SO2 (ppb)", " so2 (PPB)", "so2"])
def test_a_name_may_differ_in_case_or_leave_out_the_unit(series, name):
    assert series(table("NO2 (ppb),SO2 (ppb)", "1,2"), value=name) == [("2020-01-01", 2)]


def test_an_unknown_name_draws_the_nearest(refusal):
    assert 'Did you mean "Close"?' in refusal(table("Open,Close", "1,2"), value="Clsoe")


def test_repeated_names_are_told_apart(series, refusal):
    text = ",North,,South,\n" + table("NO2,SO2,NO2,SO2", "1,2,3,4")
    assert '"SO2 (North)", "SO2 (South)"' in refusal(text, value="SO2")
    assert series(text, value="SO2 (South)") == [("2020-01-01", 4)]
    assert series(table("v,v", "1,2"), value="v (2)") == [("2020-01-01", 2)]


def test_tables_side_by_side_keep_their_own_dates(series):
    assert series("Date,a,Date,b\n2020-01-01,1,2021-06-01,2", value="b") == [("2021-06-01", 2)]


def test_a_long_file_is_narrowed_step_by_step(series, refusal):
    assert '"Site ID" is "007", "012"; "parameter" is "so2", "no2"' in refusal(LONG)
    assert 'where = { "Site ID" = "7", "parameter" = "so2" }' in refusal(LONG, where={"Site ID": 7})
    assert series(LONG, where={"site id": 7, "parameter": "SO2"}) == [("2020-01-01", 11), ("2020-01-02", 12)]
    assert 'choose one of "so2"' in refusal(LONG, where={"Site ID": "012", "parameter": "no2"})


@pytest.mark.parametrize(
    "text",
    [
        table("station,v", "a,1", "a,2", "b,3", "b,4"),
        "date,Ort,v\n2020-01-01,a,1\n2020-01-01,b,2\n2020-01-02,a,1\n2020-01-02,b,3",
        table("POC,v", "1,1", "1,2", "1,3") + "2020-01-01,2,9",
    ],
)
def test_a_label_that_parts_the_rows_means_several_series(refusal, text):
    assert "several series" in refusal(text)


@pytest.mark.parametrize(
    "text",
    [
        table("v", 1, 2, 3) + "2020-01-01,9",
        table("Open,Close,id", "1,1,1", "2,2,2", "3,3,3") + "2020-01-01,9,9,4",
        table("station,v", "a,1", "a,2", "x,3", "a,4"),
        table("POC,v", "1,1", "1,2", "2,3", "2,4"),
        "date,standard,v\n2020-01-01,a,1\n2020-01-01,b,1\n2020-01-02,a,2\n2020-01-02,b,2",
    ],
)
def test_repeats_and_slips_are_still_one_series(series, text):
    assert len(series(text)) == 4


@pytest.mark.parametrize(
    ("title", "header", "good", "bad"),
    [
        ("", "Validity", "2", "-1"),
        ("", "is_valid", "True", "False"),
        ("", "Status", "N ugm-3", "S ugm-3"),
        ("", "QC flag", "", "Invalid"),
        ("A=Approved X=Rejected\n", "status", "A", "X"),
    ],
)
def test_flags_reject_values_but_not_gaps(series, title, header, good, bad):
    assert series(title + table(f"v,{header}", f"1,{good}", f"2,{bad}", f",{bad}")) == [
        ("2020-01-01", 1),
        ("2020-01-02", 2, f"flagged invalid ({header} is {bad})"),
        ("2020-01-03", None),
    ]


@pytest.mark.parametrize("header", ["a,Status,b,Status", "a,a_flag,b,b_flag"])
def test_in_a_wide_file_each_column_has_its_own_flag(read, header):
    text = table(header, "1,invalid,2,ok")
    assert [bool(read(text, value=name).rows["problem"][0]) for name in "ab"] == [True, False]


def test_unknown_flags_draw_a_warning(read):
    assert '"Z"' in read(table("v,flag", "1,", "2,Z")).warnings[0]


@pytest.mark.parametrize(
    "texts",
    [
        [table("v,unit", "1,ppb", "2,ppm")],
        [table("v,Status", "1,V ugm-3", "2,V mgm-3")],
        [table("v", "$1", "€2")],
        [table("SO2 (ppb)", 1), table("SO2 (µg/m³)", "", 2)],
    ],
)
def test_a_change_of_unit_is_an_error(refusal, texts):
    assert f"at line 3 of {len(texts)}.csv" in refusal(*texts)


def test_spellings_of_one_unit_are_no_change(read):
    text = table("v,unit", "1,µg/m³", "2,ug/m3", "3,ugm-3", "4,", ",ppm")
    assert read(text).facts["unit"] == "µg/m³"


def test_a_short_file_takes_the_conventions_of_the_others(series):
    full = "date;v\n31/12/2019 23:00;1,5\n31/12/2019 24:00;2,5"
    short = "date;v\n02/01/2020 01:00;1,234\n02/01/2020 02:00;2"
    assert series(full, short)[2:] == [("2020-01-02", 1.234), ("2020-01-02 01:00", 2)]


def test_a_station_need_not_be_in_every_file(read):
    reading = read(table("site,v", "a,1"), table("site,v", "b,2"), where={"site": "b"})
    assert list(reading.rows["file"]) == ["2.csv"]


@pytest.mark.parametrize(
    ("texts", "cause"),
    [
        ([table("so2", 1), table("no2", "", 2)], "different columns"),
        ([table("Close", 1, 2), table("Close", 3, 4)], "different values for the same dates"),
        ([table("site,v", "a,1"), table("site,v", "b,2")], '"site" is "a", "b"'),
    ],
)
def test_files_of_different_series_are_not_merged(refusal, texts, cause):
    assert cause in refusal(*texts)
