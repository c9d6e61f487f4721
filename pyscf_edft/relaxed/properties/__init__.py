"""What else does a solved state give? Densities, moments and forces."""
