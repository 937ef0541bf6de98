"""The CIDIN peer: one end of a live link."""
