"""The largest sizes that a configuration may ask for: above real use, and below what would never finish."""

from typing import Annotated

from pydantic import Field, StrictInt

Draws = Annotated[StrictInt, Field(ge=1, le=100_000)]
Horizon = Annotated[StrictInt, Field(ge=1, le=10_000)]  # a year of hours
Lags = Annotated[StrictInt, Field(le=1_000)]
ARMAOrder = Annotated[StrictInt, Field(le=100)]
Count = Annotated[StrictInt, Field(le=1_000_000)]  # of runs, values or cycles
Days = Annotated[float, Field(le=36_500)]

# Of one model. They are all in memory at once.
MOST_VALUES = 5_000_000
MOST_COEFFICIENTS = 250_000
# Of a PVAR, whose tests factorise a square matrix of one season's coefficients, or of all its parameters if tied.
MOST_IN_A_SEASON = 10_000
MOST_IN_A_JACOBIAN = 30_000_000
