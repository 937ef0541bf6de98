"""Replaying and listening."""
