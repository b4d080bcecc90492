"""The first-price core on a table of single auctions: its setting, groups and resamples."""
