"""What every layer speaks of: references, results, named energies, groups, labels and units."""
