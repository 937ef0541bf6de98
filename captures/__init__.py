"""Bytes in and out: captures, recordings and sockets."""
