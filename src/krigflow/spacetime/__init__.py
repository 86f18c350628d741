"""Space-time decompositions, the bootstrap and gauge-network products."""
