"""Running a plan over the partitions of a Dask frame."""
