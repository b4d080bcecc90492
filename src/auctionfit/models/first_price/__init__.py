"""Sealed first-price auctions with independent private values."""
