"""A first-price auction followed by an English one among the same bidders (Kong 2016)."""
