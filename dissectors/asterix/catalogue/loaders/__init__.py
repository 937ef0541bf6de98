"""Users' definition files, read as the plain data that `conversion` makes layers from."""
