"""What a set of coefficients implies: stationarity, moments, forecasts and simulated paths."""
