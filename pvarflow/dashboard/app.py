"""The script that Streamlit runs for each view of a page. Its argument is the workspace."""

import sys
from collections.abc import Callable
from functools import partial

import streamlit as st

from pvarflow._errors import UserError
from pvarflow.dashboard import data, overview, runs, study
from pvarflow.dashboard.widgets import text
from pvarflow.store.board import Board
from pvarflow.workspace import Workspace

_POLL_SECONDS = 5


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


def _page(show: Callable[[Board], None], title: str, workspace: Workspace) -> None:
    st.title(title)
    try:
        with Board(workspace) as board:  # opened anew each time, and so always one whole and current run
            show(board)
    except UserError as error:
        text(str(error))


def main(workspace: Workspace) -> None:
    st.set_page_config(page_title="pvarflow", layout="wide")
    st.html("<style>[data-testid=stMainBlockContainer] { padding-top: 3.5rem }</style>")
    st.session_state["version"] = _version(workspace)
    shows = {"Overview": overview.show, "Study": study.show, "Runs": runs.show, "Data": data.show}
    pages = [
        st.Page(
            partial(_page, show, title, workspace), title=title, url_path=title.lower(), default=title == "Overview"
        )
        for title, show in shows.items()
    ]
    st.navigation(pages, position="top").run()
    _watch(workspace)


if __name__ == "__main__":
    main(Workspace.at(sys.argv[1]))
