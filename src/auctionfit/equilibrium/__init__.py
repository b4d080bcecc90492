"""Bid functions from primitives."""
