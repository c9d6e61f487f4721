"""The DEC engine. It knows a system only through `pyscf_edft.reference.Reference`."""
