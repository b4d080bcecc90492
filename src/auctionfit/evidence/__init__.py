"""What pairs of auctions show about synergy and affiliation without a model (Kong, section 2)."""
