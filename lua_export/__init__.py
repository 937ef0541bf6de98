"""Wireshark dissectors generated from the layers, and their installer."""
