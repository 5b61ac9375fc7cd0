"""A paper's tables as a Markdown page."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from replication.comparison import STANDARD_ERRORS, Comparison, Table
from replication.montecarlo import markdown_table

_LEGEND = f"""A cell reads *printed* / *ours* ± *Monte Carlo error*, the standard error of the difference between them.
It is **bold** when they are further apart than {STANDARD_ERRORS} such errors plus the print's rounding."""


def page(citation: str, command: str, tables: Sequence[Table]) -> str:
    compared = [(table.title, [table]) for table in tables if isinstance(table, Comparison)]
    parts = [
        f"# {citation}",
        f"Written by `{command}`. The [overview](../replication.md) discusses the differences.",
        summary([*compared, ("All", tables)]),
        _LEGEND,
    ]
    for table in tables:
        body = _cells(table) if isinstance(table, Comparison) else markdown_table(table.header, table.rows)
        parts += [f"## {table.title}", table.note, body]
    return "\n\n".join(parts) + "\n"


def summary(groups: Sequence[tuple[str, Sequence[Table]]]) -> str:
    """For each named group of tables: its cells, how many differ, and why."""
    rows = []
    for name, tables in groups:
        compared = [table for table in tables if isinstance(table, Comparison)]
        reasons = sum((table.differing for table in compared), Counter[str]())
        why = "; ".join(f"{count} {reason}" for reason, count in reasons.most_common())
        rows.append((name, sum(table.cells for table in compared), reasons.total(), why))
    return markdown_table(("", "Cells", "Differ", "Why"), rows)


def _cells(table: Comparison) -> str:
    verdicts = table.verdicts

    def cell(at: tuple[int, int]) -> str:
        theirs, ours, error = table.printed[at], table.ours.value[at], table.ours.error[at]
        text = "illegible" if np.isnan(theirs) else f"{theirs:.{table.decimals}f}"
        # More digits where the print's own would round the error to zero.
        digits = table.decimals + sum(0 < error < 0.5 * 10.0 ** -(table.decimals + more) for more in range(3))
        text += f" / {ours:z.{digits}f}" + (f" ± {error:.{digits}f}" if error else "")
        return f"**{text}**" if verdicts[at] else text

    rows = [[label, *(cell((i, j)) for j in range(len(table.columns)))] for i, label in enumerate(table.rows)]
    if not table.differing:
        return markdown_table(("", *table.columns), rows)
    whys = ("; ".join(sorted(set(row) - {""})) for row in verdicts)
    return markdown_table(("", *table.columns, "Why"), ([*row, why] for row, why in zip(rows, whys, strict=True)))
