"""Making many satellites' fits at once: in processes of this machine, or on a Dask cluster."""
