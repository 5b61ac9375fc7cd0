"""Runs: what each stage did, how long it took, and how to rerun what failed."""

import shlex

import streamlit as st

from pvarflow.dashboard import charts, widgets
from pvarflow.store.board import Board

_MOST_ERRORS = 10


def show(board: Board) -> None:
    runs = board.history()
    labels = {
        run["run_id"]: f"Run {run['run_id']}: {run['kind']} as of {run['as_of']:%Y-%m-%d}, {run['status']}"
        for run in runs.to_dict("records")
    }
    run_id = st.selectbox("Run", list(labels), format_func=labels.__getitem__)
    stages = board.stages(run_id)
    failed = stages[stages["status"].isin(["failed", "crashed"])]
    for stage in failed.head(_MOST_ERRORS).to_dict("records"):
        widgets.card(f"{stage['stage']} {stage['subject']} {stage['status']}", stage["error"], serious=True)
    if runs.set_index("run_id")["status"][run_id] != "done":
        widgets.text("Once the cause is mended, this reruns only what is missing:")
        st.code(f"pvarflow resume {run_id} --workspace {shlex.quote(str(board.workspace.root))}", language=None)
    left, right = st.columns([2, 3])
    with left:
        st.subheader("Time by stage")
        st.altair_chart(charts.durations(stages))
    with right:
        st.subheader("Stages")
        widgets.table(stages.dropna(axis=1, how="all"), formats={"seconds": "%.2f"})
    st.subheader("All runs")
    widgets.table(runs.rename(columns={"run_id": "run", "started_at": "started (UTC)"}), formats={"seconds": "%.1f"})
