"""Held-out predictions, baselines, scores and model selection."""
