"""Results as HTML, for a notebook. Names are the user's text, so all is escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

MOST_ROWS = 60


def as_html(title: str, table: pd.DataFrame, notes: Iterable[str]) -> str:
    rows = table.to_html(max_rows=MOST_ROWS, float_format="{:.4g}".format, na_rep="", border=0)
    # A dollar sign would start a formula.
    text = f"<p><strong>{escape(title)}</strong></p>{rows}" + "".join(f"<p>{escape(n)}</p>" for n in notes if n)
    return f'<div class="tex2jax_ignore mathjax_ignore">{text}</div>'
