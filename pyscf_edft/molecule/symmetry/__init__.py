"""The full point group of a molecule, and orbitals adapted to it."""
