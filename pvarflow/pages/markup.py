"""Blocks as HTML. All text is escaped here, since any of it may hold a user's names."""

import re
from collections.abc import Iterable
from html import escape
from importlib import resources
from typing import Any

import pandas as pd

from pvarflow.pages import formats
from pvarflow.pages.blocks import Bullets, Facts, Heading, Notice, Prose, Table, Text

# Each state has a sign as well as a colour, for print and for colour blindness.
MARKS = {"serious": "✖", "warning": "▲", "no results": "○", "ok": "✔"}
STATES = {state: state for state in MARKS} | {"failed": "serious", "crashed": "serious", "overdue": "serious"}
STATES |= {"skipped": "warning", "running": "warning", "done": "ok", "reused": "ok"}
STATE_COLUMNS = ("health", "status")
_COMMAND = re.compile(r"`(pvarflow [^`]*)`")


def style(name: str) -> str:
    return resources.files(__package__).joinpath(f"{name}.css").read_text(encoding="utf-8")


def tag(name: str, text: str, kind: str = "") -> str:
    return f'<{name} class="{kind}">{escape(text)}</{name}>' if kind else f"<{name}>{escape(text)}</{name}>"


def link(label: str, address: str) -> str:
    return f'<a href="{escape(address)}">{escape(label)}</a>'


def marked(word: str) -> str:
    return f"{MARKS[STATES[word]]} {word}"


def badge(word: str) -> str:
    return tag("span", marked(word), f"pv-badge {_class(word)}")


def prose(block: Prose, *, links: bool = True) -> str:
    match block:
        case Heading():
            return tag("h4", block.text, "pv-heading")
        case Text():
            return f'<p class="pv-text{" pv-muted" * block.muted}">{_sentence(block.text)}</p>'
        case Bullets():
            items = (tag("li", line.strip(), "pv-under" if line.startswith(" ") else "") for line in block.lines)
            return f'<ul class="pv-list">{"".join(items)}</ul>'
        case Notice():
            parts = [tag("b", f"{MARKS[block.state]} {block.title}"), _sentence(block.text)]
            if links:
                parts += [link(f"{label} →", address) for label, address in block.links.items()]
            return f'<div class="pv-notice {_class(block.state)}">{" ".join(parts)}</div>'
        case Facts():
            facts = (tag("small", label) + _value(value) + tag("small", more) for label, value, more in block.facts)
            return f'<div class="pv-facts">{_each("div", facts)}</div>'


def _value(text: str) -> str:
    return tag("b", marked(text), _class(text)) if text in STATES else tag("b", text)


def _sentence(text: str) -> str:
    return _COMMAND.sub(r"<code>\1</code>", escape(text))


def table(block: Table, most: int) -> str:
    frame = block.frame
    if frame.empty:
        return prose(Text(block.empty))
    kinds = ["pv-number" if pd.api.types.is_numeric_dtype(frame[name]) else "" for name in frame]
    header = "".join(tag("th", str(name), kind) for name, kind in zip(frame, kinds, strict=True))
    columns = [
        [f'<td class="{kind}">{cell}</td>' for cell in _cells(frame[name].head(most), name in block.percent)]
        for name, kind in zip(frame, kinds, strict=True)
    ]
    rows = _each("tr", [header, *map("".join, zip(*columns, strict=True))])
    rest = prose(Text(f"These are the first {most} of {len(frame):,} rows.")) if len(frame) > most else ""
    return f'<div class="pv-table"><table>{rows}</table></div>{rest}'


def _cells(values: "pd.Series[Any]", percent: bool) -> list[str]:
    places = formats.places(values) if pd.api.types.is_float_dtype(values) else 0

    def cell(value: Any) -> str:
        if pd.isna(value):
            return ""
        if values.name in STATE_COLUMNS:
            return badge(value)
        if isinstance(value, pd.Timestamp):
            return tag("time", formats.moment(value))
        if pd.api.types.is_numeric_dtype(values):
            return f"{formats.number(100 * value, 1)}%" if percent else formats.number(value, places)
        return escape(str(value))

    return [cell(value) for value in values]


def _class(word: str) -> str:
    return f"pv-{STATES[word].replace(' ', '-')}"


def _each(name: str, contents: Iterable[str]) -> str:
    return "".join(f"<{name}>{content}</{name}>" for content in contents)
