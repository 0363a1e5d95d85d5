"""Load a DAG, decide what is stale, hand the work to Dask. Private."""
