"""One file a stage: a plain function from inputs to tables, and the `Stage` that makes it a Prefect task."""
