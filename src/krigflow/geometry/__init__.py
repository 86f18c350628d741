"""Coordinate planes, grids, the time axis and sets of points."""
