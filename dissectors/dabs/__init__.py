"""DABS surveillance reports."""
