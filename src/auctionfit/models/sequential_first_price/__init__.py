"""Two first-price auctions in sequence, with synergy and affiliation."""
