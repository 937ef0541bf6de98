"""The rules of `atcap check`: where traffic departs from its specification."""
