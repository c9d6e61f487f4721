"""PySCF's conventions, written once for every method."""
