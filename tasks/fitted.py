"""A stored fit, as the stages after `fit` receive it."""

import json
from typing import NamedTuple

import pandas as pd

from pvarcore._inference.diagnostics import DiagnosedResult
from pvarflow.config.model import Layout, Model


class Fitted(NamedTuple):
    model: Model
    layout: Layout
    panel: pd.DataFrame
    numbers: pd.DataFrame

    def result(self) -> DiagnosedResult:
        return self.model.restore(self.layout, self.layout.panel(self.panel), json.loads(self.numbers["numbers"][0]))
