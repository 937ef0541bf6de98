"""What is in a capture: measured chunk by chunk, in memory that does not grow with its length."""
