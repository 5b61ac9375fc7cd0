"""The model families. To add one to the pipeline, add its class here and list it in FAMILIES."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from pydantic import StrictInt

from pvarcore import PVAR, PVARResult, Structure
from pvarcore._inference.names import Names
from pvarflow.config.functions import UserFunction
from pvarflow.config.model import Layout, Model

Order = StrictInt | tuple[StrictInt, ...] | str


class UserStructure(UserFunction):
    start: tuple[float, ...]
    names: tuple[str, ...] | None = None


class PVARFamily(Model):
    order: Order = 1
    mean: str = "seasonal"
    harmonics: StrictInt | None = None
    restrictions: str | None = None
    structure: UserStructure | None = None
    mean_harmonics: StrictInt | None = None
    max_order: StrictInt | None = None
    common_order: bool = False

    def _model(self, layout: Layout) -> PVAR:
        arguments = self.arguments
        if self.structure:
            arguments["structure"] = Structure(self.structure.load(), self.structure.start, self.structure.names)
        return PVAR(layout.calendar.period, **arguments)

    def names(self, layout: Layout) -> Names:
        return self._model(layout)._widest_names(layout.calendar.seasons, layout.series)

    def fit(self, layout: Layout, panel: pd.DataFrame) -> PVARResult:
        return self._model(layout).fit(panel)

    def restore(self, layout: Layout, panel: pd.DataFrame, numbers: Mapping[str, Any]) -> PVARResult:
        return self._model(layout)._restore(panel, numbers)

    def forecast(self, fit: PVARResult, history: pd.DataFrame, horizon: int, level: float) -> pd.DataFrame:
        return fit.forecast(horizon, level, history=history)


FAMILIES: dict[str, type[Model]] = {"pvar": PVARFamily}
