"""Judging sensors: `atcap evaluate`, and the figures of the report."""
