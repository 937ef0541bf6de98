"""The column decoder: each declared field, read from all the records of a chunk at once."""
