"""Text and tables. Streamlit reads most strings as Markdown, so whatever may hold a user's text goes through these."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd
import streamlit as st

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, ORANGE, VERMILION, GREY = "#0072B2", "#E69F00", "#D55E00", "#777777"
PALETTE = [BLUE, ORANGE, "#009E73", VERMILION, "#CC79A7", "#56B4E9", "#000000"]
MARKS = {"serious": "✖ serious", "warning": "▲ warning", "ok": "✔ ok", "no results": "○ no results"}
_MOST_CARDS = 4


def text(content: str, *, muted: bool = False) -> None:
    style = "color:#555;font-size:0.9rem;" * muted
    st.html(f'<p style="{style}margin:0;white-space:pre-wrap">{escape(content)}</p>')


def bullets(lines: Iterable[str]) -> None:
    st.html(f'<ul style="margin:0">{"".join(f"<li>{escape(line)}</li>" for line in lines)}</ul>')


def card(title: str, content: str, *, serious: bool) -> None:
    style = f"border-left:4px solid {VERMILION if serious else ORANGE};background:#f7f7f9;padding:0.5rem 0.8rem"
    st.html(f'<div style="{style}"><b>{escape(title)}</b><br>{escape(content)}</div>')


def alerts(frame: pd.DataFrame) -> None:
    """A few in full, and all of them in a table if there are more. A flood of one kind hides no other kind."""
    turn = frame.groupby("kind").cumcount().sort_values(kind="stable")
    for alert in frame.loc[turn.index[:_MOST_CARDS].sort_values()].to_dict("records"):
        title = f"{MARKS[alert['severity']]} · {alert['kind']} · since {alert['as_of']:%Y-%m-%d}"
        card(title, alert["message"], serious=alert["severity"] == "serious")
    if len(frame) > _MOST_CARDS:
        tally = ", ".join(f"{count} {kind}" for kind, count in frame["kind"].value_counts().items())
        with st.expander(f"All {len(frame)} alerts: {tally}"):
            table(frame[["severity", "kind", "as_of", "message"]])


def table(frame: pd.DataFrame, empty: str = "None.", formats: Mapping[str, str] | None = None) -> None:
    if frame.empty:
        text(empty, muted=True)
        return
    columns: dict[str, Any] = {}
    for name, values in frame.items():
        label = str(name).replace("_", " ")
        if pd.api.types.is_datetime64_any_dtype(values):
            days = (values.dropna() == values.dropna().dt.normalize()).all()
            columns[str(name)] = st.column_config.DatetimeColumn(label, format="YYYY-MM-DD" + " HH:mm:ss" * (not days))
        elif pd.api.types.is_float_dtype(values):
            columns[str(name)] = st.column_config.NumberColumn(label, format=(formats or {}).get(str(name), "%.4g"))
        else:
            columns[str(name)] = label
    st.dataframe(frame, column_config=columns, hide_index=True, placeholder="")
