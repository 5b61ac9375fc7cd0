"""simulate: paths of the fitted process, under each noise that the configuration names."""

import numpy as np
import pandas as pd

from pvarcore import InferenceError
from pvarcore.pipeline import facts
from pvarflow.config.process import Simulation
from pvarflow.schemas.tables import SIMULATIONS
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.fitted import Fitted
from pvarflow.tasks.job import Job
from pvarflow.tasks.stage import Arguments, Output, Per, Stage, note


def simulate(fitted: Fitted, simulations: dict[str, Simulation]) -> Output:
    result, layout, frames = fitted.result(), fitted.data.layout, []
    for name, simulation in simulations.items():
        generator, noise = np.random.default_rng(simulation.seed), simulation.load_noise()
        rows = simulation.cycles * layout.calendar.period
        try:
            paths = [fitted.model.simulate(result, rows, generator, noise) for _ in range(simulation.paths)]
        except InferenceError as error:  # a fit that is not stationary has its own alert
            note(str(error))
            return {}
        values = np.array([values for values, _ in paths])
        path, step, series = np.indices(values.shape).reshape(3, -1)
        season = paths[0][1][step]
        cells = {
            "path": path + 1,
            "step": step + 1,
            "season": np.array(facts(result).seasons)[season],
            "season_number": season + 1,
            "series": np.array(layout.series)[series],
        }
        frames.append(pd.DataFrame(cells).assign(simulation=name, value=values.ravel()))
    return {SIMULATIONS: pd.concat(frames)}


def _wanted(job: Job) -> bool:
    return bool(job.model.simulations)


def _receives(job: Job) -> Arguments:
    return {"fitted": Fitted.of(job), "simulations": job.model.simulations}


SIMULATE = Stage(function=simulate, per=Per.MODEL, wanted=_wanted, needs=(FIT,), receives=_receives)
