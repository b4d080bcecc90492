"""Run tasks on threads, on an executor or on a Dask cluster."""
