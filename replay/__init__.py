"""Sending recorded traffic again: schedule, rewrite, send."""
