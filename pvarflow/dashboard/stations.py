"""Stations: the studies of one `each` block on one chart."""

from pvarflow.dashboard import widgets
from pvarflow.pages import markup
from pvarflow.pages.formats import counted
from pvarflow.pages.results import by_study
from pvarflow.pages.stations import blocks_of, comparison
from pvarflow.store.board import Board


def show(board: Board) -> None:
    studies = by_study(board)
    blocks = blocks_of(studies)
    sizes = "; ".join(f"{block}: {counted(len(members), 'station')}" for block, members in blocks.items())
    widgets.header("Stations", [markup.tag("span", sizes, "pv-muted")])
    [block] = widgets.choose({"Study": list(blocks)})
    [model] = widgets.choose({"Model": [row["model"] or "" for row in studies[blocks[block][0]]]})
    widgets.draw(*comparison(board, block, blocks[block], model), rows=6)
