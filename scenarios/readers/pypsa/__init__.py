"""A PyPSA network, as a CSV folder or a NetCDF file, with the meaning that PyPSA 1.4's optimiser gives it."""
