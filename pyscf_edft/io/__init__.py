"""Files and pictures: tables, geometries, HDF5, reports and plots."""
