"""A stored fit, as the stages after `fit` receive it."""

import json
from typing import Any, NamedTuple

import pandas as pd

from pvarcore.pipeline import Fit
from pvarflow.config.layout import StudyData
from pvarflow.config.model import Model
from pvarflow.schemas.tables import FIT_NUMBERS
from pvarflow.tasks.fit import FIT, study_data
from pvarflow.tasks.job import Job


class Fitted(NamedTuple):
    model: Model
    data: StudyData
    numbers: pd.DataFrame

    @classmethod
    def of(cls, job: Job) -> "Fitted":
        numbers: Any = job.table(FIT.name, FIT_NUMBERS)  # a frame, once it is loaded
        return cls(job.model.specification, study_data(job), numbers)

    def result(self) -> Fit:
        return self.model.restore(self.data, json.loads(self.numbers["numbers"][0]))
