"""The bootstrap that every model shares: what to resample, how to run it, and its intervals."""
