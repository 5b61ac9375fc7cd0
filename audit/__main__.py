"""Measure the size and power of every verdict, and exit with 1 if a size is outside its bounds."""

import argparse
import re
import sys
from collections.abc import Sequence
from pathlib import Path

from audit.cells import Cell, Rate, measure
from audit.grid import GRID, SLOWER
from audit.outcomes import VERDICTS
from replication.montecarlo import markdown_table, use_workers

PAGE = Path(__file__).resolve().parents[1] / "docs" / "tests.md"
SAMPLES = 1000


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m audit", description=__doc__)
    parser.add_argument("words", nargs="*", metavar="WORD", help="only the designs whose label has all of these")
    parser.add_argument(
        "--samples", type=int, default=SAMPLES, metavar="N", help="for each size; a quarter for a power"
    )
    parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one for each core")
    parser.add_argument("--write", action="store_true", help="put the table into docs/tests.md")
    options = parser.parse_args(arguments)
    if options.samples < 2 or (options.workers is not None and options.workers < 1):
        parser.error("--samples must be at least 2, and --workers at least 1")
    if options.write and (options.words or options.samples != SAMPLES):
        parser.error("--write needs the whole audit, with the default number of samples")
    return options


def _with_error(rate: Rate) -> str:
    return f"{100 * rate.value:.1f} ± {100 * rate.error:.1f}"


def line(cell: Cell) -> str:
    parts = [f"  {cell.verdict:<18} size {_with_error(cell.size):>11}"]
    parts += [f"power {_with_error(cell.power)}"] if cell.power else []
    parts += [f"with no warning {_with_error(cell.silent)}"] * cell.warns
    return "   ".join([*parts, *[f"FAILS: {cell.fault}"] * bool(cell.fault)])


def _entry(cell: Cell) -> str:
    size = f"{100 * cell.size.value:.1f}" + f" ({100 * cell.silent.value:.1f})" * cell.warns
    size = f"**{size}**" if cell.fault else size
    return f"{size} / {100 * cell.power.value:.0f}" if cell.power else size


def table(measured: dict[str, list[Cell]]) -> str:
    verdicts = [name for name in VERDICTS if any(c.verdict == name for cells in measured.values() for c in cells)]
    entries = {label: {cell.verdict: _entry(cell) for cell in cells} for label, cells in measured.items()}
    rows = ([label, *(row.get(verdict, "") for verdict in verdicts)] for label, row in entries.items())
    return markdown_table(["Design", *verdicts], rows)


def write(tables: dict[str, str]) -> None:
    """Each table replaces the first one under the heading of its name."""
    text = PAGE.read_text(encoding="utf-8")
    for title, new in tables.items():
        old = re.compile(r"(?m)(?:^\|.*\n)+").search(text, text.index(f"\n### {title}\n"))
        assert old, f"{PAGE} has no table under {title}"
        text = f"{text[: old.start()]}{new}\n{text[old.end() :]}"
    PAGE.write_text(text, encoding="utf-8")


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    use_workers(options.workers)
    tables, faults = {}, []
    for title, cases in GRID.items():
        measured = {}
        for case in cases:
            if all(word in case.label for word in options.words):
                cells = measured[case.label] = measure(case, max(options.samples // SLOWER.get(title, 1), 2))
                print(case.label, *map(line, cells), sep="\n", flush=True)
                faults += [f"{case.label}: {cell.verdict} is {cell.fault}" for cell in cells if cell.fault]
        if measured:
            tables[title] = table(measured)
    if not tables:
        sys.exit(f"No design has {' and '.join(options.words)} in its label. The designs are in audit/grid.py.")
    if options.write:
        write(tables)
    if faults:
        sys.exit("\n".join(["Outside their bounds:", *faults]))
    print("Every size is within its bounds.")


if __name__ == "__main__":
    main()
