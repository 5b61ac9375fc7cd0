"""What makes a row of a user's file valid, by the kind of series. A check's `error` is the reason that is stored."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from pvarflow.schemas.table import failure_cases

_FINITE = pa.Check(np.isfinite, error="the value is infinite")
_RULES = {
    "price": [pa.Check(lambda value: value > 0, error="a price must be positive")],
    # An instrument near zero reads slightly below it. A value further below zero than any is above it is no reading.
    "concentration": [
        pa.Check(
            lambda value: value >= -max(value[np.isfinite(value)].max(), 1.0),
            error="too far below zero for a concentration; if it marks a gap, list it under missing",
        )
    ],
    "other": [],
}


def _one_value_a_date(rows: pd.DataFrame) -> "pd.Series[bool]":
    repeated = rows[rows["date"].duplicated(keep=False)]
    values = repeated.groupby("date")["value"].transform("nunique")
    return values.reindex(rows.index, fill_value=1) == 1


_NONE = pd.Series(index=pd.Index([], dtype=int), dtype="str")
_POSSIBLE = {kind: pa.DataFrameSchema({"value": pa.Column(float, [_FINITE, *own])}) for kind, own in _RULES.items()}
_UNAMBIGUOUS = pa.DataFrameSchema(checks=pa.Check(_one_value_a_date, error="this date has more than one value"))


def broken_rules(rows: pd.DataFrame, kind: str) -> "pd.Series[str]":
    """The reason for each row that is refused, by its index. `rows` has only a readable date and value."""
    impossible = _failures(_POSSIBLE[kind], rows)
    if rows["date"].is_unique:
        return impossible
    # An impossible value is refused on its own, and does not bring down a good one of the same date.
    return pd.concat([impossible, _failures(_UNAMBIGUOUS, rows.drop(impossible.index))])


def _failures(schema: pa.DataFrameSchema, rows: pd.DataFrame) -> "pd.Series[str]":
    cases = failure_cases(schema, rows)
    if cases is None:
        return _NONE
    cases = cases.drop_duplicates("index")
    return pd.Series(cases["check"].to_numpy(), index=cases["index"].astype(int).to_numpy(), dtype="str")
