"""Overview: is all well, and what is expected next?"""

from functools import partial
from html import escape

import pandas as pd
import streamlit as st

from pvarflow.dashboard import widgets
from pvarflow.pages import forecasts, formats, markup, outlook, status
from pvarflow.pages.blocks import Table, Text
from pvarflow.pages.outlook import Expected
from pvarflow.pages.results import Results, by_study, records
from pvarflow.store.board import Board
from pvarflow.store.connection import Row

_MOST_CARDS = 4  # one row, so that the page stays one screen
_MOST_LINES, _RECENT, _NOTABLE_CHANCE = 2, 30, 0.2


def show(board: Board) -> None:
    studies, health, alerts = by_study(board), status.health(board), board.alerts()
    widgets.header(board.workspace.root.name, [markup.tag("span", "pvarflow workspace", "pv-muted")])
    widgets.draw(status.verdict(board, health, alerts), status.facts(board, health, alerts))
    widgets.notices(status.notices(alerts, studies), 2)
    expected = outlook.outlook(board)
    if len(health) > _MOST_CARDS:
        _list(board, health, expected)
    elif len(health):
        for column, own in zip(st.columns(len(health), border=True), records(health), strict=True):
            with column:
                _card(board, own, studies[own["study"]], expected.get(own["study"], []))


def _card(board: Board, health: Row, models: list[Row], expected: list[Expected]) -> None:
    study = health["study"]
    page = partial(status.address, "study", study=study, model=expected[0].forecast["model"] if expected else None)
    lines = [f"<header>{markup.link(study, page())}{markup.badge(health['state'])}</header>"]
    if health["as_of"] is None:
        about = "There are no results yet."
    else:
        about = f"Data to {formats.moment(health['newest_value'])}."
        about += f" Results {status.age(health['as_of'])}." if health["overdue"] else ""
        about += f" Forecast for {formats.moment(expected[0].forecast['date'])}:" if expected else " No forecast."
    lines.append(markup.tag("p", about, "pv-muted"))
    names = [each.forecast["series"] for each in expected]
    for each in expected[:_MOST_LINES]:
        series, model = each.forecast["series"], each.forecast["model"]
        name = series if names.count(series) == 1 else f"{series} by {model}"
        lines.append(f"<p>{markup.tag('b', name)} {escape(each.value)}</p>")
        lines += [markup.tag("p", risk, "pv-risk" * (peak >= _NOTABLE_CHANCE)) for risk, peak in each.risks().items()]
    if more := len(expected[_MOST_LINES:]):
        lines.append(f"<p>{markup.link(f'and {more} more', page(tab='Forecasts'))}</p>")
    st.html(f'<div class="pv-card">{"".join(lines)}</div>')
    if expected:
        first = expected[0].forecast
        results = Results(board, next(row for row in models if row["model"] == first["model"]))
        widgets.chart(forecasts.fan(results, first["series"], first["series"], height=290))


def _list(board: Board, health: pd.DataFrame, expected: dict[str, list[Expected]]) -> None:
    table = outlook.summary(health, expected)
    with st.container(horizontal=True, vertical_alignment="center"):
        wanted = st.text_input("Find a study", placeholder="Find a study", label_visibility="collapsed", width=300)
        present = list(table["health"].unique())
        states = st.pills(
            "Health", present, selection_mode="multi", format_func=markup.marked, label_visibility="collapsed"
        )
        named = table["study"].str.contains(wanted, case=False, regex=False)
        table = table[named & table["health"].isin(states or present)]
        widgets.draw(Text(f"Showing {len(table):,} of {len(health):,}, the worst first."))
    if "series" in table:
        recent = {(row["study"], row["series"]): row["recent"] for row in board.recent_values(_RECENT)}
        table = table.assign(recent=[recent.get(key, []) for key in zip(table["study"], table["series"], strict=True)])
    table = table.assign(link=[status.address("study", study=name) for name in table["study"]])
    columns = {
        "recent": st.column_config.LineChartColumn(f"last {_RECENT} values", color="#0072B2", width=170),
        "link": st.column_config.LinkColumn("", display_text="open", width=60),
        outlook.CHANCE: st.column_config.ProgressColumn(format="%.0f%%", min_value=0, max_value=100, color="#E69F00"),
    }
    widgets.table(Table(table, "No study matches.", [outlook.CHANCE]), 12, columns)
