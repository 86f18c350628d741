"""Choosing the pixels that a model is fitted on."""
