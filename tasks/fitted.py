"""A stored fit, as the stages after `fit` receive it."""

import json
from typing import NamedTuple

import pandas as pd

from pvarcore._inference.diagnostics import DiagnosedResult
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model


class Fitted(NamedTuple):
    model: Model
    data: StudyData
    numbers: pd.DataFrame

    def result(self) -> DiagnosedResult:
        return self.model.restore(self.data, json.loads(self.numbers["numbers"][0]))
