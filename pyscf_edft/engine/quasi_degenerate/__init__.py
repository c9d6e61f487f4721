"""Quasi-degenerate DEC: model spaces, their Hamiltonians and their roots."""
