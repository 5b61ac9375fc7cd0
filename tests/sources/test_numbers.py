import math

import pytest

NOT_A_NUMBER = "the value is not a number"


def column(*cells, separator=";"):
    return f"date{separator}v\n" + "".join(f'2020-01-{n:02}{separator}"{cell}"\n' for n, cell in enumerate(cells, 1))


def values(rows):
    return [row[1] if len(row) == 2 else row[2] for row in rows]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[(cell, 1234.5) for cell in ("1234.5", "1234,5", "1,234.5", "1.234,5", "1 234,5", "1\u202f234,5", "1'234.5")],
        *[(cell, 1234.5) for cell in ("$1,234.50", "1.234,50 €", "USD 1234.5", "+1234.5 ", "1.2345e3", "1,2345E+03")],
        *[(cell, -2.5) for cell in ("-2.5", "−2,5", "(2.5)", "-$2.50", "$-2.50", "2.5-", "-2.5%", "-2.5 µg/m³")],
        ("12,34,567.5", 1234567.5),
        ("1.234.567", 1234567),
        ("0,123", 0.123),
        (".5", 0.5),
        ("18.79M", 18790000),
        ("0.30000000000000004", 0.1 + 0.2),
        ("inf", math.inf),
        ("-Infinity", -math.inf),
    ],
)
def test_number_forms(series, cell, expected):
    assert values(series(column(cell))) == [expected]


@pytest.mark.parametrize("cell", ["", " ", "null", ".", "N/A", "#N/A", "No data", "None", "--", "NaN", "NA"])
def test_a_missing_mark_is_a_gap(series, cell):
    assert values(series(column("1.5", cell))) == [1.5, None]


@pytest.mark.parametrize("cell", ["abc", "1,5", "1.2.3", "12,34.5", "<0.5", "=1+1", "#REF!", "1_000", "--5", "9" * 99])
def test_a_bad_cell_rejects_its_row_alone(series, cell):
    assert values(series(column("1.5", cell, "2.25", "1.125"))) == [1.5, NOT_A_NUMBER, 2.25, 1.125]


def test_three_decimals_or_thousands_needs_the_setting(series, refusal):
    text = column("1.234", "987")
    assert 'decimal = ","' in refusal(text)
    assert values(series(text, decimal=",")) == [1234, 987]
    assert values(series(text, decimal=".")) == [1.234, 987]
    assert "decimal" in refusal(column("1,234", separator=","))


def test_other_columns_settle_the_decimal_mark(series):
    text = "date;v;w\n2020-01-01;1.234;0,5\n2020-01-02;1.235;0,25"
    assert values(series(text, value="v")) == [1234, 1235]


def test_one_stray_comma_does_not_turn_decimals_into_thousands(series):
    assert values(series(column(*["1.234"] * 5, "1,5", separator=","))) == [*[1.234] * 5, NOT_A_NUMBER]


def test_a_point_between_tabs_is_decimal_with_a_warning(read):
    reading = read(column("1.234", separator="\t"))
    assert list(reading.rows["value"]) == [1.234]
    assert 'decimal = ","' in reading.warnings[0]


@pytest.mark.parametrize("missing", [-200, "-200", [-200.0, "x"]])
def test_a_numeric_mark_matches_every_spelling(series, missing):
    assert values(series(column("-200", "-200,0", "2,5"), missing=missing)) == [None, None, 2.5]


def test_a_declared_word_is_a_gap(series):
    assert values(series(column("1", "Calib"), missing="calib")) == [1, None]


def test_an_undeclared_mark_draws_a_warning_unless_it_lies_among_the_values(read):
    assert "missing = [-999]" in read(column("5", "-999", "7")).warnings[0]
    assert read(column("5", "-999", "7"), missing=-999).warnings == ()
    assert read(column("990", "999", "1010")).warnings == ()
