"""Forecasts and backtests for every family, from the linear system that a fit and some data define."""
