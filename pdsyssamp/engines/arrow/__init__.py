"""Drawing from Parquet, Polars, DuckDB and whatever else gives Arrow record batches."""
