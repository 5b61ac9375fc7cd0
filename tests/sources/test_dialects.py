"""Seeded properties: a series written in any dialect reads back the same, and damage never crashes the reader."""

import bz2
import csv
import gzip
import io
import random
from functools import partial

import numpy as np
import pandas as pd
import pytest

from pvarflow._errors import SourceError

DAYS = ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%b %d, %Y", "%A %d %B %Y"]
TIMES = [" %H:%M", " %H:%M:%S", " %I:%M %p", " %H:%M:%S+05:30", " %I-%p"]
MARKS = [("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")]


def random_series(rng):
    hourly = rng.random() < 0.3
    start = pd.Timestamp(rng.randint(1950, 2030), rng.randint(1, 12), 14)
    dates = pd.date_range(start, periods=rng.randint(30, 60), freq="h" if hourly else "D", unit="us")
    values = [np.nan if rng.random() < 0.1 else round(rng.uniform(-50, 20_000), 2) for _ in dates]
    return pd.Series(values, dates)[:: rng.choice([1, -1])], hourly


def write(series, hourly, rng):
    """The series in a random dialect, as bytes."""
    form = rng.choice(DAYS) + (rng.choice(TIMES) if hourly else "")
    marks = str.maketrans(dict(zip(",.", rng.choice(MARKS), strict=True)))
    currency, gap = rng.choice(["", "", "$", "€"]), rng.choice(["", "null", "N/A", ".", "--"])
    rows = [[rng.choice(["Date", "DATUM ", "when"]), rng.choice(["Close", "Clôture", " so2"]), "Remark"]]
    until = rng.choice(["", "", " - ", " to "])
    for date, value in series.items():
        end = until and until + (date + pd.Timedelta(hours=1 if hourly else 24)).strftime(form)
        cell = gap if np.isnan(value) else currency + f"{value:,.2f}".translate(marks)
        rows.append([date.strftime(form) + end, cell, rng.choice(["", "a, b; c", "ok"])])
    order, trailing = rng.sample(range(3), 3), [""] * rng.randint(0, 1)
    rows = [[row[n] for n in order] + trailing for row in rows]
    return as_bytes(rows, rng)


def as_bytes(rows, rng):
    rows.insert(rng.randint(1, len(rows)), [])
    titles = rng.sample(
        [["Prices; daily, close"], ["Exported", "2031-01-05"], ["Latitude", "51.5"], []], rng.randint(0, 3)
    )
    text = io.StringIO()
    quoting, newline = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    writer = csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=newline)
    writer.writerows(titles + rows + rng.choice([[], [[], ["End"]], [["Source: the provider"]]]))
    return text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))


@pytest.mark.parametrize("seed", range(200))
def test_a_series_reads_back_from_any_dialect(read, seed):
    rng = random.Random(seed)
    series, hourly = random_series(rng)
    rows = read(
        rng.choice([bytes, gzip.compress, partial(bz2.compress, compresslevel=rng.randint(1, 9))])(
            write(series, hourly, rng)
        )
    ).rows
    np.testing.assert_array_equal(rows["date"], series.index)
    np.testing.assert_array_equal(rows["value"], series)
    assert set(rows["problem"]) == {""}


ACROSS = {
    "hours": ("h", 24, ["H{1:02}", "{0}", "{0:02}", "{1}", "{0:02}:00", "{1:02}:00", "Hour {1}", "H{1:02}//H{1:02}"]),
    "days": ("D", 31, ["D{1:02}", "{1}"]),
    "months": ("MS", 12, ["{2:%b}", "{2:%B}", "M{1:02}"]),
    "quarters": ("QS", 4, ["Q{1}", "Qtr{1}"]),
}


def write_across(part, rng):
    """A series, and its table with that part of the date across the columns."""
    step, width, labels = ACROSS[part]
    start, label, comma = pd.Timestamp(rng.randint(1950, 2010), 1, 1), rng.choice(labels), rng.random() < 0.3
    dates = pd.date_range(start, periods=365 if part == "days" else width * rng.randint(14, 20), freq=step, unit="us")
    series = pd.Series([np.nan if rng.random() < 0.1 else round(rng.uniform(0, 900), 2) for _ in dates], dates)
    flagged = part in ("hours", "days") and rng.random() < 0.5
    invalid = np.array([flagged and rng.random() < 0.1 for _ in dates]) & series.notna()
    forms = {"hours": rng.choice([{"Date": rng.choice(DAYS)}, {"ANO": "%Y", "MES": "%m", "DIA": "%d"}])}
    forms = forms.get(part, {"Year": "%Y", "Month": "%m"} if part == "days" else {"Year": "%Y"})
    names = [label.format(n, n + 1, pd.Timestamp(2000, n % 12 + 1, 1)) for n in range(width)]
    header = ["Site", *forms, *(cell for n, name in enumerate(names) for cell in [name, f"V{n + 1:02}"][: 1 + flagged])]
    if flagged and "{1" not in label:
        header = [cell if cell[0] != "V" else "Validity" for cell in header]
    rows, summary = {}, rng.choice([[], ["Mean"]])
    for date, value in series.items():
        cell = "" if np.isnan(value) else f"{value:.2f}".replace(".", "," if comma else ".")
        row = rows.setdefault(key := tuple(map(date.strftime, forms.values())), ["Harbour", *key])
        row += [cell, "N" if invalid[date] else "V"][: 1 + flagged]
    body = [row + [""] * (len(header) - len(row)) + ["1"] * len(summary) for row in rows.values()]
    return series, invalid, as_bytes([header + summary, *body], rng)


@pytest.mark.parametrize("seed", range(40))
@pytest.mark.parametrize("part", ACROSS)
def test_a_series_reads_back_from_across_the_columns(read, part, seed):
    series, invalid, content = write_across(part, random.Random(seed))
    rows = read(content).rows.set_index("date").dropna(subset="value")
    assert rows["value"].to_dict() == series.dropna().to_dict()
    assert list(rows.index[rows["problem"] != ""]) == list(series.index[invalid])


@pytest.mark.parametrize("seed", range(100))
def test_one_bad_cell_changes_no_other_row(read, seed):
    rng = random.Random(seed)
    rows = [[f"{day:02}/03/2020", f"{rng.uniform(1, 99):.3f}"] for day in range(1, 29)]
    expected = [(day, float(value)) for day, (_, value) in enumerate(rows, 1)]
    place = rng.randrange(len(rows))
    rows[place][rng.randrange(2)] = "".join(rng.choices('0123456789/.,-"e: x', k=rng.randint(1, 10)))
    found = read("date,v\n" + "\n".join(map(",".join, rows))).rows.query(f"line != {place + 2}")
    assert list(zip(found["date"].dt.day, found["value"], strict=True)) == expected[:place] + expected[place + 1 :]


@pytest.mark.parametrize("seed", range(100))
def test_a_mangled_file_is_read_or_refused_by_name(read, seed):
    rng = random.Random(seed)
    whole = write(*random_series(rng), rng) if seed % 3 else write_across(rng.choice(list(ACROSS)), rng)[2]
    content = bytearray(whole[: rng.choice([40, 200, 9999])])
    for _ in range(rng.randint(1, 30)):
        start = rng.randrange(len(content) + 1)
        content[start : start + rng.randint(0, 5)] = rng.choices(b'09,;."\n\t -:\0\xe9', k=rng.randint(0, 3))
    try:
        outcome = read(bytes(content)).rows["file"][0]
    except SourceError as error:
        outcome = str(error)
    assert outcome.startswith("1.csv")


def test_long_columns_convert_exactly_as_python_does(read):
    rng = random.Random(0)
    dates = pd.date_range("1999-01-01", periods=40_000, freq="h", unit="us")
    cells = [f"{rng.uniform(-1e4, 1e4):.{rng.randint(0, 16)}f}" for _ in dates]
    lines = [f"{date},{cell}" for date, cell in zip(dates.astype(str), cells, strict=True)]
    rows = read("\n".join(["date,v", *lines])).rows
    assert list(rows["value"]) == list(map(float, cells))
    assert list(rows["text"]) == [line.replace(",", ", ") for line in lines]
    np.testing.assert_array_equal(rows["date"], dates)
