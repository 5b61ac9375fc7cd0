"""A query's rows as a table, CSV or JSON."""

import csv
import datetime as dt
import json
import math
import sys
from decimal import Decimal
from itertools import count

from pvarflow.cli import display
from pvarflow.store.export import FORMULA_STARTS
from pvarflow.store.published import Answer

_MOST_TABLE_ROWS = 200


def print_answer(answer: Answer, format: str) -> None:
    if format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([_inert(value) for value in row] for row in [answer.columns, *answer.rows])
    elif format == "json":
        keys = _distinct(answer.columns)
        print_json([dict(zip(keys, row, strict=True)) for row in answer.rows])
    elif answer.columns == ["explain_key", "explain_value"]:  # a drawing, which a table would fold
        for _, plan in answer.rows:
            display.say(plan)
    else:
        shown = answer.rows[:_MOST_TABLE_ROWS]
        numbers = {column for row in shown for column, value in enumerate(row) if isinstance(value, int | float)}
        display.table(answer.columns, shown, right=numbers)
        if len(answer.rows) > len(shown):
            display.say(f"The first {len(shown)} of {len(answer.rows)} rows; --format csv prints all.", stderr=True)


def print_json(value: object) -> None:
    print(json.dumps(_finite(value), default=_plain, indent=1, ensure_ascii=False))


def _distinct(columns: list[str]) -> list[str]:
    """A repeated name gets a number, as in DuckDB's own exports: run_id, run_id_1."""
    keys: list[str] = []
    for column in columns:
        numbered = (f"{column}_{number}" for number in count(1))
        keys.append(next(key for key in numbered if key not in keys + columns) if column in keys else column)
    return keys


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {str(key): _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    return value.isoformat() if isinstance(value, dt.date) else str(value)
