"""Empirical variograms and other descriptions of dependence."""
