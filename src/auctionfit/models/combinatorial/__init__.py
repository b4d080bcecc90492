"""First-price auctions with package bids (Cantillon and Pesendorfer 2002)."""
