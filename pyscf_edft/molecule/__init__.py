"""Kohn-Sham references from PySCF mean-field objects and correlated densities."""
