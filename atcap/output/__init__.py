"""The forms that records are printed and saved in."""
