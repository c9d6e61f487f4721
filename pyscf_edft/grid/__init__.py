"""What radial atoms and 1D models share: local potentials and orbitals on a grid."""
