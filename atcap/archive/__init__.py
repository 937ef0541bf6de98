"""Converting an archive of recordings to one Parquet data set."""
