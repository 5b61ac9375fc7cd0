"""ARMA models whose coefficients change by season or by observed regime. A season is a regime that recurs in order."""
