"""The receiver over many or long recordings, on Dask. `run.archive` is the way in."""
