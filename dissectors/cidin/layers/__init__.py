"""The declarations of frames and link data fields."""
