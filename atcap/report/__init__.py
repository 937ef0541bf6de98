"""Findings and statistics as one page, with pictures."""
