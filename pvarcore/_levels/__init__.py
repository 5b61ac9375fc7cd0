"""Series in levels: unit-root tests, and the lag-augmented VAR, which needs none of them to be right."""
