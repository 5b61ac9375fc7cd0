"""A query's rows as a table, CSV or JSON."""

import csv
import datetime as dt
import json
import math
import sys
from decimal import Decimal

from pvarflow.cli import display
from pvarflow.store.export import FORMULA_STARTS
from pvarflow.store.published import Answer

_MOST_TABLE_ROWS = 200


def print_answer(answer: Answer, format: str) -> None:
    if format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerows([_inert(value) for value in row] for row in [answer.columns, *answer.rows])
    elif format == "json":
        records = [dict(zip(answer.columns, map(_finite, row), strict=True)) for row in answer.rows]
        print(json.dumps(records, default=_plain, indent=1, ensure_ascii=False))
    else:
        shown = answer.rows[:_MOST_TABLE_ROWS]
        numbers = {column for row in shown for column, value in enumerate(row) if isinstance(value, int | float)}
        display.table(answer.columns, shown, right=numbers)
        if len(answer.rows) > len(shown):
            display.say(f"The first {len(shown)} of {len(answer.rows)} rows; --format csv prints all.", stderr=True)


def _inert(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _plain(value: object) -> object:
    if isinstance(value, Decimal):
        return float(value)
    return value.isoformat() if isinstance(value, dt.date) else str(value)
