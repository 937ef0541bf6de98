"""Seeded synthetic traffic, built with the layers."""
