"""Auctions in which a loser cares which type of bidder wins (Kuehn 2016)."""
