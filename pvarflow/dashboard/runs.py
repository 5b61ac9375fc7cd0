"""Runs: what each stage did, how long it took, and how to rerun what failed."""

import shlex

import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.pages import estimate_charts, markup
from pvarflow.pages.blocks import Heading, Notice, Table, Text
from pvarflow.pages.results import records
from pvarflow.store.board import Board
from pvarflow.store.connection import Row

_WORST_FIRST = {status: rank for rank, status in enumerate(("crashed", "failed", "skipped", "done", "reused"))}


def _label(run: Row) -> str:
    return f"Run {run['run_id']}: {run['kind']} as of {run['as_of']:%Y-%m-%d}, {markup.marked(run['status'])}"


def show(board: Board) -> None:
    widgets.header("Runs")
    runs = board.history()
    labels = {run["run_id"]: _label(run) for run in records(runs)}
    index = widgets.linked("Run", list(labels))
    run_id = st.selectbox("Run", list(labels), index, labels.__getitem__, label_visibility="collapsed", width=400)
    stages = board.stages(run_id).sort_values(["seconds", "subject"], ascending=[False, True])
    stages = stages.sort_values("status", key=lambda statuses: statuses.map(_WORST_FIRST), kind="stable")
    failed = records(stages[stages["status"].isin(["failed", "crashed"])])
    errors = [
        Notice("serious", f"{row['stage']} {row['subject']} {row['status']}", row["error"] or "") for row in failed
    ]
    widgets.notices(errors, 3)
    if runs.set_index("run_id")["status"][run_id] != "done":
        widgets.draw(Text("Once the cause is mended, this reruns only what is missing:", muted=False))
        st.code(f"pvarflow resume {run_id} --workspace {shlex.quote(str(board.workspace.root))}", language=None)
    seconds = {"seconds": st.column_config.NumberColumn(format="%,.2f")}
    left, right = st.columns([1, 2])
    with left:
        widgets.chart(estimate_charts.durations(stages))
    with right:
        widgets.table(Table(stages.dropna(axis=1, how="all")), 10, seconds)
    runs = runs.rename(columns={"run_id": "run", "as_of": "as of", "started_at": "started (UTC)"})
    widgets.draw(Heading("All runs"))
    widgets.table(Table(runs), 8, seconds)
