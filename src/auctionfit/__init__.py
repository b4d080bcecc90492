"""Recover bidders' values from auction bids."""
