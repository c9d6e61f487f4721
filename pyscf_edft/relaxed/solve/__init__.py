"""What is the energy of a guess? Mixing, second order, running many, and resuming."""
