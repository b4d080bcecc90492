"""Affiliated values with unobserved heterogeneity and entry (Compiani, Haile and Sant'Anna)."""
