"""The only package that knows the order of the steps, and Dask."""
