"""Parquet files of any size, with every column of a category's schema."""
