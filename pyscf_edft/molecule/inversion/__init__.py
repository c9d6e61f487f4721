"""From a correlated density to a Kohn-Sham reference."""
