"""Two-electron integrals, exact or fitted, within `max_memory`."""
