"""Estimating models from observations."""
