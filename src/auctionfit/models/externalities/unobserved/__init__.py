"""Externalities when a factor that the table lacks scales each auction, and may draw bidders."""
