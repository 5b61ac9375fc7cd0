"""Covariances and tests for every model, from its scores and bread."""
