"""Private: runs recordings through a graph in pieces, on a Dask cluster."""
