"""The declarations: blocks, records, and the categories that are written out here."""
