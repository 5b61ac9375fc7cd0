"""The stages of a run, in order. Each one's file in tasks/ says what it runs for, needs and receives."""

from collections.abc import Callable

from pvarflow.tasks.backtest import BACKTEST
from pvarflow.tasks.clean import CLEAN
from pvarflow.tasks.describe import DESCRIBE
from pvarflow.tasks.diagnose import DIAGNOSE
from pvarflow.tasks.fit import FIT
from pvarflow.tasks.forecast import FORECAST
from pvarflow.tasks.imply import IMPLY
from pvarflow.tasks.ingest import INGEST
from pvarflow.tasks.monitor import MONITOR
from pvarflow.tasks.simulate import SIMULATE
from pvarflow.tasks.stage import Stage
from pvarflow.tasks.test import TEST
from pvarflow.tasks.validate import VALIDATE


def chain(run: Callable[[Stage], None]) -> None:
    """`run` computes or reuses a stage for all of its subjects, and stores it. A failure stops only what needs it."""
    # For each series
    run(INGEST)  # read its files, or fetch it
    run(VALIDATE)  # accept or refuse each row

    # For each study
    run(CLEAN)  # align its series on the calendar, and transform them
    run(DESCRIBE)  # seasonal moments, and tests of periodicity and unit roots

    # For each model
    run(FIT)
    run(TEST)  # hypotheses, and each coefficient's interval
    run(DIAGNOSE)  # checks on the residuals
    run(IMPLY)  # on request: what follows from the fitted process
    run(SIMULATE)  # on request: paths of it
    run(FORECAST)
    run(BACKTEST)  # on request: the forecasts that it would have made before

    # Once, and then the database is published
    run(MONITOR)  # open and close the alerts
