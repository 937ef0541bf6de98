"""The `dabs` scenario: a DABS sensor's surveillance and communications channels."""
