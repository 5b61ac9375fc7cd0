"""The periodic vector autoregression."""
