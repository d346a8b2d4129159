"""Parquet files and a manifest, with DuckDB views over them."""
