"""The declarations of the messages."""
