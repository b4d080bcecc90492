"""The first-price core on plain arrays: from groups of comparable bids to inverse bid functions.

Within this package a higher number is always a better bid. Procurement bids and costs are negated
on the way in and again on the way out.
"""
