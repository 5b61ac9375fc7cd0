"""Daily refits of periodic time-series models, stored stage by stage in DuckDB. The statistics are in pvarcore."""
