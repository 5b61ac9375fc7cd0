"""The pipeline. `chain` lists its stages; `refit`, `resume` and `backfill` run it in Prefect, and `direct` without."""
