"""Self-consistent ensemble DFT: excited states that each have orbitals of their own."""
