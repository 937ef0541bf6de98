"""ASTERIX: records, blocks, the catalogue of categories, and their bulk decoding."""
