"""Recompute the five papers' tables, and compare each cell with the print."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path

from pvarcore import DataError, InferenceWarning
from replication import lag_augmented_var, parma_whittle, parsimonious_pvar_portmanteau, regime_arma, weak_pvar
from replication.montecarlo import use_workers
from replication.pages import page, summary
from replication.settings import Settings

PAPERS = {
    "weak-pvar": weak_pvar,
    "parsimonious-pvar-portmanteau": parsimonious_pvar_portmanteau,
    "lag-augmented-var": lag_augmented_var,
    "regime-arma": regime_arma,
    "parma-whittle": parma_whittle,
}
PAGES = Path(__file__).resolve().parents[1] / "docs" / "replication"


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m replication", description=__doc__)
    parser.add_argument("papers", nargs="*", metavar="PAPER", help=f"any of {', '.join(PAPERS)}; by default all")
    parser.add_argument("--quick", action="store_true", help="a 25th of the replications")
    parser.add_argument("--at-most", type=int, metavar="N", help="no more than N replications of an experiment")
    parser.add_argument("--workers", type=int, metavar="N", help="processes; by default one for each core")
    parser.add_argument(
        "--prices", nargs=2, type=Path, metavar=("CAC", "DAX"), help="CSV files with Date and Close, for table 7"
    )
    parser.add_argument("--write", action="store_true", help="write the pages to docs/replication instead of printing")
    options = parser.parse_args(arguments)
    if unknown := [paper for paper in options.papers if paper not in PAPERS]:
        parser.error(f"there is no paper {unknown[0]!r}; choose from {', '.join(PAPERS)}")
    if options.workers is not None and options.workers < 1:
        parser.error("--workers must be at least 1")
    if options.at_most is not None and options.at_most < 2:
        parser.error("--at-most must be at least 2, or there is no Monte Carlo error")
    return options


def command(paper: str, settings: Settings) -> str:
    """What reproduces a page, without anyone's own paths."""
    words = f"python -m replication {paper}" + " --quick" * settings.quick
    words += f" --at-most {settings.at_most}" if settings.at_most else ""
    return words + " --prices CAC.csv DAX.csv" * (paper == "weak-pvar" and bool(settings.prices)) + " --write"


def main(arguments: Sequence[str] | None = None) -> None:
    options = parse(arguments)
    settings = Settings(options.quick, options.at_most, options.prices and tuple(options.prices))
    use_workers(options.workers)
    warnings.simplefilter("ignore", InferenceWarning)  # the papers' Wald tests are wanted as they are
    results = []
    for paper in dict.fromkeys(options.papers or PAPERS):
        if paper == "weak-pvar" and not settings.prices:
            print("Table 7 of weak-pvar is left out: it needs --prices CAC DAX.", file=sys.stderr)
        try:
            tables = list(PAPERS[paper].tables(settings))
        except DataError as error:
            sys.exit(str(error))
        text = page(PAPERS[paper].CITATION, command(paper, settings), tables)
        if options.write:
            PAGES.mkdir(parents=True, exist_ok=True)
            (PAGES / f"{paper}.md").write_text(text, encoding="utf-8")
        else:
            print(text, flush=True)
        results.append((paper, tables))
    print(summary(results))


if __name__ == "__main__":
    main()
