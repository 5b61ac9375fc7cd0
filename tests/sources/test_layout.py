import pandas as pd
import pytest

TWO_DAYS = [("2020-01-01", 1.5), ("2020-01-02", 2.5)]
BODY = "2020-01-01,1.5\n2020-01-02,2.5\n"


def test_the_rows_keep_their_place_text_and_repeats(read):
    reading = read('Title\n\nDate,Note,Close\n2020-01-02,"two\nlines",-1\n\n2020-01-01,,<b>\n2020-01-02,,0\nEnd\n')
    expected = pd.DataFrame(
        {
            "file": "1.csv",
            "line": [4, 7, 8],
            "text": ["2020-01-02, -1", "2020-01-01, <b>", "2020-01-02, 0"],
            "date": pd.to_datetime(["2020-01-02", "2020-01-01", "2020-01-02"]).as_unit("us"),
            "value": [-1, None, 0],
            "problem": ["", "the value is not a number", ""],
        }
    )
    pd.testing.assert_frame_equal(reading.rows, expected, check_index_type=True)
    assert (reading.value_column, reading.facts["separator"], reading.facts["date column"]) == (
        "Close",
        "comma",
        "Date",
    )


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        "Date,7203\n" + BODY,
        ",0\n" + BODY,
        "sep=,\ndate,v\n" + BODY,
        "# made 2021-05-01\n2021-05-01,12\n\ndate,v\n" + BODY,
        "Start,2020-01-01\nEnd,2020-01-02\nv,date\n1.5,2020-01-01\n2.5,2020-01-02",
        "date,v\nYYYY-MM-DD,ppb\n" + BODY,
        'date,"v\n(ppb)"\n' + BODY,
        "date,v\n" + BODY + "Average,2\n\nSource: a, b, c\n2020 Provider Inc\n",
        "date,v\n2020-01-01,1.5\n,\n# serviced\ndate,v\n2020-01-02,2.5",
        "site,date,v\na,2020-01-01,1.5\na,2020-01-02,2.5\nTotal,,4",
        "date,v\n2020-01-01,1.5,\n2020-01-02,2.5,,",
        "Date,Close,Volume\n2020-01-01,1.5,7\n2020-01-02,2.5",
        ",date,v\n0,2020-01-01,1.5\n1,2020-01-02,2.5",
        '"date" "v"\n"1" 2020-01-01 1.5\n"2" 2020-01-02 2.5',
        "date   v\n2020-01-01  1,5\n2020-01-02  2,5",
        "date | v\n2020-01-01 | 1.5\n2020-01-02 | 2.5",
        'date, v\r2020-01-01, "1.5"\r2020-01-02, "2.5"\r',
        'date,v,note\n2020-01-01,1.5,"a ""b"", c"\n2020-01-02,2.5,5" pipe',
        "Price,Close,High\nTicker,X,X\nDate,,\n2020-01-01,1.5,9\n2020-01-02,2.5,9",
        " DATUM ;Eröffnung; SCHLUSSKURS \n2020-01-01;9;1,5\n2020-01-02;9;2,5",
        "date;v;;\n2020-01-01;1,5;;note\n2020-01-02;2,5;;",
    ],
)
def test_layouts(series, text):
    assert series(text) == TWO_DAYS


def test_stray_quotes_swallow_no_rows(series):
    rows = series('date,v\n2020-01-01,"1\n2020-01-02,2\n2020-01-03,3"\n2020-01-04,4\n')
    assert [row[1] for row in rows] == [None, 2, None, 4]


@pytest.mark.parametrize("header", ["date,v", "date,v,"])
def test_an_unquoted_separator_in_a_number_rejects_the_row(series, header):
    assert series(f"{header}\n{BODY}2020-01-03,1,234.5")[2] == ("2020-01-03", None, "more cells than the header has")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("\ufeff \n\n", "empty"),
        ("date,v\n", "no rows"),
        ("Latitude,51.4\nDate,v\n", "no rows"),
        ("Get your API key at our site.", "no rows"),
        ("<!DOCTYPE html><p>2020-01-01,1", "web page"),
        ("a,b\n1.5,2\n2.5,3", "no column holds dates"),
        ("date\n2020-01-01", "holds numbers"),
        ("date,v\n2020-01-01,1,5\n2020-01-02,2,5", "more cells than the header"),
        (f"date,so2\n{BODY}date,no2\n{BODY}{BODY}", "another table begins at line 4"),
    ],
)
def test_refusals_give_the_cause(refusal, text, cause):
    assert cause in refusal(text)
