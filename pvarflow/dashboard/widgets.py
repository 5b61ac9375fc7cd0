"""Blocks in Streamlit. It reads most strings as Markdown, so whatever may hold a user's text goes through here."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from pvarflow.pages import formats, markup
from pvarflow.pages.blocks import Block, Chart, Charts, Choice, Notice, Table
from pvarflow.store.export import FORMULA_STARTS

_WASHES = {"serious": "color: #a32c00; background: #fdebe3", "warning": "color: #7d5600; background: #fff5da"}
_ROW, _MOST_LISTED = 30, 200


def draw(*blocks: Block, rows: int = 15, answers: dict[str, Any] | None = None) -> None:
    """At most `rows` of a table are in sight at once. What one block has asked, in `answers`, no other asks again."""
    answers = {} if answers is None else answers
    for block in blocks:
        match block:
            case Charts():
                for start in range(0, len(block.charts), block.columns):
                    for column, each in zip(st.columns(block.columns), block.charts[start:], strict=False):
                        with column:
                            chart(each)
            case Table():
                table(block, rows)
            case Choice():
                unanswered = {label: own for label, own in block.options.items() if answers.get(label) not in own}
                if all(unanswered.values()):
                    answers |= zip(unanswered, choose(unanswered), strict=True)
                    draw(*block.blocks(*(answers[label] for label in block.options)), rows=rows, answers=answers)
            case _:
                st.html(markup.prose(block))


def chart(chart: Chart) -> None:
    st.altair_chart(chart, theme=None, width="stretch")


def linked(label: str, options: Sequence[Any]) -> int:
    """The place of the option that the page's address asks for, or else of the first."""
    names, wanted = list(map(str, options)), st.query_params.get(label.lower())
    return names.index(wanted) if wanted in names else 0


def choose(options: Mapping[str, Sequence[Any]]) -> list[Any]:
    """An option under each label. One that stands alone needs no asking."""
    chosen = {label: own[0] for label, own in options.items()}
    asked = {label: own for label, own in options.items() if len(own) > 1}
    if asked:
        with st.container(horizontal=True, vertical_alignment="center"):
            for label, own in asked.items():
                st.markdown(label, width="content")
                width = min(130 + 7 * max(len(str(option)) for option in own), 520)
                chosen[label] = st.selectbox(label, own, linked(label, own), label_visibility="collapsed", width=width)
    return list(chosen.values())


def notices(found: Sequence[Notice], most: int) -> None:
    """The first few, and the others folded away."""
    draw(*found[:most])
    if rest := found[most:]:
        kinds = pd.Series([notice.title.partition(" ")[0] for notice in rest]).value_counts()
        with st.expander(f"{len(rest):,} more: {', '.join(f'{count:,} {kind}' for kind, count in kinds.items())}"):
            st.html(f'<div class="pv-stack">{"".join(map(markup.prose, rest[:_MOST_LISTED]))}</div>')
            if len(rest) > _MOST_LISTED:
                st.caption(f"These are the first {_MOST_LISTED}. The view open_alerts has them all.")


def table(block: Table, rows: int, more: Mapping[str, Any] | None = None) -> None:
    """`more` configures columns in the caller's own way."""
    frame = block.frame.reset_index(drop=True)
    if frame.empty:
        st.html(markup.table(block, 0))
        return
    columns: dict[str, Any] = {}
    for name in frame.select_dtypes("datetime"):
        has_times = (frame[name].dropna() != frame[name].dropna().dt.normalize()).any()
        columns[str(name)] = st.column_config.DatetimeColumn(format="YYYY-MM-DD" + " HH:mm" * bool(has_times))
    for name in frame.select_dtypes("float"):
        is_share = name in block.percent
        pattern = "%.1f%%" if is_share else f"%,.{formats.places(frame[name])}f"
        frame[name] *= 100 if is_share else 1
        columns[str(name)] = st.column_config.NumberColumn(format=pattern)
    for name in frame.select_dtypes("integer"):
        columns[str(name)] = st.column_config.NumberColumn(format="%,d")
    shown: Any = frame
    if states := [name for name in markup.STATE_COLUMNS if name in frame]:
        frame[states] = frame[states].map(markup.marked)
        if frame.size <= pd.get_option("styler.render.max_elements"):
            shown = frame.style.map(lambda cell: _WASHES.get(markup.STATES[str(cell)[2:]], ""), subset=pd.Index(states))
    height = _ROW * min(len(frame), rows) + 38
    config = columns | dict(more or {})
    st.dataframe(shown, column_config=config, hide_index=True, placeholder="", row_height=_ROW, height=height)
    if block.file:
        content, file = partial(as_csv, block.frame if block.whole is None else block.whole), f"{block.file}.csv"
        st.download_button(f"Download {file}", content, file, "text/csv", on_click="ignore")


def as_csv(frame: pd.DataFrame) -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe, as in `export`."""

    def inert(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(FORMULA_STARTS) else value

    return frame.map(inert).rename(columns=inert).to_csv(index=False)


def header(title: str, parts: Iterable[str] = ()) -> None:
    """`parts` are HTML."""
    st.html(f'<div class="pv-header">{markup.tag("h1", title)}{"".join(parts)}</div>')
