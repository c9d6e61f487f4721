"""States with orbitals of their own. A run passes once up through the five folders."""
