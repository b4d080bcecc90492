"""Summaries, plots and reports. Nothing here knows any one model."""
