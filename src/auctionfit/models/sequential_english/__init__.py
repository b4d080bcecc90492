"""A first-price auction followed by an English one (Kong 2016)."""
