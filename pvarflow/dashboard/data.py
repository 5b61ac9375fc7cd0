"""Data: what is stored, what was refused, and what was revised."""

import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.store.board import Board


def show(board: Board) -> None:
    stored = board.series()
    series = st.selectbox("Series", stored["series"], index=None, placeholder="All series")
    st.subheader("Rejected rows")
    widgets.table(board.rejected(series), "The last validation refused no row.")
    st.subheader("Revisions")
    revisions = board.revisions(series).rename(columns={"run_id": "run"})
    widgets.table(revisions, "No stored value has changed.", dict.fromkeys(("old_value", "new_value"), "%.8g"))
    st.subheader("Stored values")
    widgets.table(stored if series is None else stored[stored["series"] == series])
