"""A first-price fit of more bids than memory holds, by merging sums over their parts."""
