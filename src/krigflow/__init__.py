"""Validated space-time kriging maps from satellite scenes or station tables."""
