"""Mode S coverage maps, after the Coverage Map Interface Control Document, edition 1.16."""
