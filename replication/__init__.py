"""Simulations that reproduce the papers and measure the level of the tests, through the public interface."""
