import bz2
import datetime as dt
import gzip
import io
import json
import lzma
import zipfile

import duckdb
import openpyxl
import pydantic
import pytest

from pvarflow._errors import SourceError
from pvarflow.sources import ReadOptions, SourceFile, files, load_files

CSV = b"date,v\n2020-01-01,1.5\n"
ONE_DAY = [("2020-01-01", 1.5)]


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def parquet(folder, query, options=""):
    duckdb.connect().execute(f"COPY ({query}) TO '{folder}/t.parquet' (FORMAT parquet{options})")
    return (folder / "t.parquet").read_bytes()


@pytest.mark.parametrize(
    ("encoding", "close"),
    [
        *[(encoding, "Clôture") for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")],
        *[("cp1252", "Clôture"), ("mac_roman", "Clôture"), ("cp1250", "Zamknięcie"), ("cp1251", "Цена")],
        *[("gbk", "收盘价"), ("cp932", "終値")],
    ],
)
def test_encodings(read, encoding, close):
    reading = read(f"date,x,{close}\r\n2020-01-01,9,1.5\r\n".encode(encoding))
    assert (reading.value_column, list(reading.rows["value"])) == (close, [1.5])
    assert bool(reading.warnings) != encoding.startswith("utf")


def test_a_declared_encoding_is_used_and_checked(read, refusal):
    content = "date,Łódź\n2020-01-01,1".encode("iso8859-2")
    assert read(content, encoding="iso8859-2").value_column == "Łódź"
    assert "not utf-8 text" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize("byte", [b"\0", b"\xff"])
def test_a_damaged_byte_spoils_one_cell(series, byte):
    rows = series(CSV + b"2020-01-02,2" + byte + b"5\n")
    assert rows == [*ONE_DAY, ("2020-01-02", None, "the value is not a number")]


@pytest.mark.parametrize("compress", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files(series, compress):
    assert series(compress(CSV)) == ONE_DAY


def test_a_zip_gives_its_data_files(read):
    content = zipped({"b.csv.gz": gzip.compress(CSV), "a.csv": CSV, "notes.txt": "hello", "__MACOSX/._a.csv": "x"})
    assert list(read(content).rows["file"]) == ["1.csv/a.csv", "1.csv/b.csv.gz"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a.csv": content})])
def test_the_size_limit_counts_decompressed_bytes_of_all_files(series, refusal, monkeypatch, pack):
    monkeypatch.setattr(files, "MAX_BYTES", 3000)
    content = pack(CSV + b"\n" * 2000)
    assert series(content) == ONE_DAY
    assert "larger than the limit" in refusal(content, content)


def test_damaged_files_are_refused(refusal, tmp_path):
    assert "archive cannot be opened" in refusal(gzip.compress(CSV)[:-9])
    assert "archive cannot be opened" in refusal(workbook(a=[[1]])[:-99])
    assert "no data file" in refusal(zipped({}))
    assert "workbook cannot be opened" in refusal(zipped({"[Content_Types].xml": "<x/>"}))
    assert "Parquet file is damaged" in refusal(parquet(tmp_path, "SELECT 1")[:-9])
    assert "JSON is damaged" in refusal('{"results": [{"value": 1')
    assert "no list of records" in refusal('{"results": []}')
    assert "not a table" in refusal(bytes(range(256)))


def test_a_workbook_mixes_stored_and_typed_cells(read):
    rows = [["Title"], [], [None, "Date", "v"], [None, dt.date(2020, 1, 1), 1.234], [None, "2020-01-02", "2,5"]]
    reading = read(workbook(notes=[["Version", 2]], data=[*rows, [None, dt.datetime(2020, 1, 3), 3]]))
    assert list(reading.rows["value"]) == [1.234, 2.5, 3]
    assert list(reading.rows["date"].dt.day) == [1, 2, 3]
    assert list(reading.rows["line"]) == [4, 5, 6]


def test_a_workbook_holds_24_as_a_duration(series):
    day = dt.date(2020, 1, 1)
    content = workbook(a=[["Date", "Time", "v"], [day, dt.time(23), 1], [day, dt.timedelta(hours=24), 2]])
    assert series(content) == [("2020-01-01 22:00", 1), ("2020-01-01 23:00", 2)]


def test_several_sheets_need_a_choice(series, refusal):
    content = workbook(cac=[["date", "v"], ["2020-01-01", 9]], dax=[["date", "v"], ["2020-01-01", 1.5]])
    assert 'sheet = "cac"' in refusal(content)
    assert 'no sheet "ftse"' in refusal(content, sheet="ftse")
    assert series(content, sheet="DAX") == ONE_DAY


def test_parquet(series, tmp_path):
    query = "FROM (VALUES (DATE '2020-01-01', 1.234::FLOAT), (DATE '2020-01-02', NULL)) t(date, \"a'; --\")"
    assert series(parquet(tmp_path, query)) == [("2020-01-01", 1.234), ("2020-01-02", None)]


def test_parquet_from_pandas_keeps_its_local_dates(series, tmp_path):
    note = json.dumps({"columns": [{"name": "Date", "metadata": {"timezone": "Asia/Tokyo"}}]})
    query = "SELECT TIMESTAMPTZ '2020-01-01 00:00:00+09' AS Date, 1.5 AS Close"
    assert series(parquet(tmp_path, query, f", KV_METADATA {{pandas: '{note}'}}")) == ONE_DAY


def test_json_records_pages_and_lines(series):
    period = {
        "datetimeTo": {"utc": "2020-01-02T05:00:00Z", "local": "2020-01-02T00:00:00-05:00"},
        "datetimeFrom": {"utc": "2020-01-01T05:00:00Z", "local": "2020-01-01T00:00:00-05:00"},
    }
    record = {"summary": {"avg": 9}, "value": 1.5, "flagInfo": {"hasFlags": False}, "period": period}
    page = json.dumps({"meta": {"found": 1}, "results": [record]})
    assert series(page) == series(json.dumps([record], indent=2)) == ONE_DAY
    assert series(f"{page}\n{json.dumps(record)}\n") == ONE_DAY * 2
    assert "flagged invalid" in series(page.replace("false", "true"))[0][2]


def test_paths_and_globs(tmp_path):
    (tmp_path / "data").mkdir()
    for name in ("b.csv", "a.csv", "[ab].csv", "~$a.csv"):
        (tmp_path / "data" / name).write_text(name)
    assert [file.name for file in load_files("data/*.csv", tmp_path)] == ["data/[ab].csv", "data/a.csv", "data/b.csv"]
    assert load_files("data/[ab].csv", tmp_path) == [SourceFile("data/[ab].csv", b"[ab].csv")]
    assert [file.content for file in load_files(f"{tmp_path}/data/?.csv", tmp_path / "x")] == [b"a.csv", b"b.csv"]


@pytest.mark.parametrize(
    ("pattern", "cause"), [("b.csv", "no such file"), ("b*", "no such file"), (".", "folder"), ("a.csv", "limit")]
)
def test_paths_that_give_no_file(tmp_path, monkeypatch, pattern, cause):
    monkeypatch.setattr(files, "MAX_BYTES", 5)
    (tmp_path / "a.csv").write_bytes(CSV)
    with pytest.raises(SourceError, match=cause):
        load_files(pattern, tmp_path)


@pytest.mark.parametrize("settings", [{"valeu": "x"}, {"encoding": "klingon"}, {"decimal": ";"}, {"where": {"a": 1.5}}])
def test_wrong_settings_are_refused(settings):
    with pytest.raises(pydantic.ValidationError):
        ReadOptions(**settings)
