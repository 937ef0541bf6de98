"""CIDIN frames and their link data fields."""
