"""How far an atom's results are from its measured terms."""

from atoms import nist


def errors_in_millihartree(dec, column=None):
    """Of one column, or else of `dec.e`."""
    terms = nist.TERMS[dec.reference.name]
    energies = dec.energies[column] if column else dec.e
    return 1e3 * abs(energies - [terms[label] for label in dec.labels])
