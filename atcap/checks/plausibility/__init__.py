"""Whether what sensors report could be true. Fields are known by their roles alone."""
