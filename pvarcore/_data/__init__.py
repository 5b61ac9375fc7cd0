"""From dated series to the rows that a model fits."""
