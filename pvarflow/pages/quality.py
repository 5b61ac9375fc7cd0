"""The data behind the results: its extent, and what was refused, revised or removed."""

from collections.abc import Collection

import pandas as pd

from pvarflow import wording
from pvarflow.pages import formats, time_charts
from pvarflow.pages.blocks import Blocks, Bullets, Charts, Choice, Heading, Table
from pvarflow.pages.results import CHANGES, Results
from pvarflow.store.board import Board


def sample(results: Results) -> Blocks:
    """What a study's models saw."""

    def of_series(name: str) -> Blocks:
        rows, shown = results.frame("actuals", name), []
        has_original = "original_value" in rows and rows["original_value"].notna().any()
        if has_original:
            original = rows.assign(value=rows["original_value"])
            shown.append(time_charts.series(original, dropped, name, results.unit(name)))
        if results.scale in CHANGES or not has_original:
            shown.append(time_charts.series(rows, dropped, f"{name} as it is modelled", results.scaled_unit(name)))
        yield Charts(shown, len(shown))

    extent, dropped = results.board.coverage(results.study), results.frame("latest_dropped_cycles")
    if not extent["dates"]:
        yield Bullets(["This study has no values yet."])
        return
    yield Choice({"Series": results.own_first("actuals")}, of_series)
    span = f"{extent['dates']:,} dates from {formats.moment(extent['first'])} to {formats.moment(extent['last'])}"
    removed = f"{formats.counted(len(dropped), 'incomplete cycle')} removed" if len(dropped) else "no cycle removed"
    yield Bullets(
        [
            f"{span} on the calendar {results.configured['calendar']}, with {removed}.",
            *sorted(results.board.cleaning_notes(results.study)),
            *wording.description(results.rows("latest_series_tests"), results.rows("latest_fits")),
        ]
    )


def removed_cycles(results: Results) -> Blocks:
    dropped = results.frame("latest_dropped_cycles").sort_values("cycle_start", ascending=False)
    if len(dropped):
        yield Heading("Removed cycles")
        yield Table(dropped[["cycle_start", "reason"]].rename(columns={"cycle_start": "start"}))


def sources(board: Board, names: Collection[str] | None = None) -> Blocks:
    """Of these series, or of all. Those with refused or revised values come first, and then the least recent."""
    counts = pd.DataFrame(board.series_counts(), columns=["series", "rejected", "revised"])
    stored = board.series().merge(counts, how="outer").fillna({"values": 0, "rejected": 0, "revised": 0})
    stored = stored.astype(dict.fromkeys(("values", "rejected", "revised"), int))
    only = next(iter(names)) if names and len(names) == 1 else None
    rejected, revisions = board.rejected(only), board.revisions(only).rename(columns={"run_id": "run"})
    if names is not None:
        stored, rejected, revisions = (frame[frame["series"].isin(names)] for frame in (stored, rejected, revisions))
    yield Heading("Stored values")
    yield Table(stored.sort_values(["rejected", "revised", "last", "series"], ascending=[False, False, True, True]))
    yield Heading("Rejected rows")
    yield Table(rejected.sort_values(["series", "location"]), "The last validation refused no row.")
    yield Heading("Revisions")
    for column in ("old", "new"):  # as text, since a revision may lie in the last digit
        revisions[f"{column} value"] = revisions.pop(f"{column}_value").map("{:.10g}".format, na_action="ignore")
    yield Table(revisions, "No stored value has changed.")
