"""Data: what is stored, what was refused, and what was revised."""

import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.pages import quality
from pvarflow.store.board import Board


def show(board: Board) -> None:
    widgets.header("Data")
    names = list(board.series()["series"])
    index = widgets.linked("Series", names) if st.query_params.get("series") in names else None
    series = st.selectbox("Series", names, index, placeholder="All series", label_visibility="collapsed", width=400)
    widgets.draw(*quality.sources(board, None if series is None else [series]), rows=8)
