"""The script that Streamlit runs for each view of a page. Its argument is the workspace."""

import sys
from functools import partial
from pathlib import Path

import streamlit as st

from pvarflow._errors import UserError
from pvarflow.dashboard import data, overview, runs, stations, study, widgets
from pvarflow.pages import markup
from pvarflow.pages.blocks import Text
from pvarflow.pages.results import by_study
from pvarflow.pages.stations import blocks_of
from pvarflow.store.board import Board
from pvarflow.workspace import Workspace

_POLL_SECONDS = 5
_PAGES = {"Overview": overview, "Study": study, "Stations": stations, "Runs": runs, "Data": data}


def _version(workspace: Workspace) -> tuple[int, int] | None:
    try:
        found = workspace.published.stat()
    except OSError:
        return None
    return found.st_ino, found.st_mtime_ns


@st.fragment(run_every=_POLL_SECONDS)
def _watch(workspace: Workspace) -> None:
    if _version(workspace) != st.session_state["version"]:
        st.rerun()


def _navigate(board: Board) -> None:
    has_stations = bool(blocks_of(by_study(board)))
    pages = [
        st.Page(partial(page.show, board), title=title, url_path=title.lower(), default=page is overview)
        for title, page in _PAGES.items()
        if has_stations or page is not stations
    ]
    st.navigation(pages, position="top").run()


def main(workspace: Workspace) -> None:
    st.set_page_config(page_title=f"{workspace.root.name} · pvarflow", layout="wide")
    own = Path(__file__).with_name("dashboard.css").read_text(encoding="utf-8")
    st.html(f"<style>{markup.style('blocks')}{own}</style>")
    st.session_state["version"] = _version(workspace)
    try:
        with Board(workspace) as board:  # opened anew each time, and so always one whole and current run
            _navigate(board)
    except UserError as error:
        widgets.header(workspace.root.name)
        widgets.draw(Text(str(error), muted=False))
    _watch(workspace)


if __name__ == "__main__":
    main(Workspace.at(sys.argv[1]))
