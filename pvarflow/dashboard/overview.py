"""Overview: did the refit work, and which studies need a look?"""

from urllib.parse import quote

import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.store.board import Board


def show(board: Board) -> None:
    health, alerts, runs = board.health(), board.alerts(), board.history()
    refits = runs[runs["kind"] == "refit"]
    last = (refits if len(refits) else runs).iloc[0]
    figures = {
        f"Last {last['kind']}": f"Run {last['run_id']}: {last['status']}",
        "As of": f"{last['as_of']:%Y-%m-%d}",
        "Healthy studies": f"{(health['health'] == 'ok').sum()} of {len(health)}",
        "Open alerts": f"{len(alerts)} ({(alerts['severity'] == 'serious').sum()} serious)",
    }
    for column, (label, value) in zip(st.columns(len(figures)), figures.items(), strict=True):
        column.metric(label, value, border=True)

    st.subheader("Open alerts")
    overdue = health[health["overdue"]] if "overdue" in health else health[:0]  # format 1 has no such column
    if len(overdue):
        what = f"The results of {len(overdue)} of {len(health)} studies are older than the schedule allows."
        widgets.card("✖ serious · overdue", f"{what} `pvarflow status` says more.", serious=True)
    elif alerts.empty:
        widgets.text("None: the last refit worked, the data is sound and the models hold.")
    widgets.alerts(alerts)

    st.subheader("Studies")
    left, right = st.columns(2)
    wanted = left.text_input("Find a study", placeholder="Part of its name")
    states = right.pills("Health", list(widgets.MARKS), selection_mode="multi", format_func=widgets.MARKS.__getitem__)
    named = health["study"].str.contains(wanted, case=False, regex=False)
    shown = health[named & health["health"].isin(states or widgets.MARKS)]
    shown = shown.drop(columns=["overdue", "overdue_at"], errors="ignore")
    widgets.text(f"Showing {len(shown)} of {len(health)}, the worst first.", muted=True)
    dates = st.column_config.DateColumn
    st.dataframe(
        shown.assign(
            health=shown["health"].map(widgets.MARKS), link=[f"study?study={quote(name)}" for name in shown["study"]]
        ),
        hide_index=True,
        column_config={
            "open_alerts": "open alerts",
            "as_of": dates("results as of", format="YYYY-MM-DD"),
            "newest_value": dates("newest value", format="YYYY-MM-DD"),
            "link": st.column_config.LinkColumn("", display_text="open"),
        },
    )
