"""Covariance models, trends and transforms, as frozen dataclasses."""
