"""Series that are fetched from a provider at each run."""
