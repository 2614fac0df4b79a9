"""SatNOGS observations: their API records, and their waterfalls as PNG, `.dat` and HDF5."""
