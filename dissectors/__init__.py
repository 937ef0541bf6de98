"""What the bytes mean: the field vocabulary, the protocols and the column decoder."""
