"""One folder per model, listed in `registry`. Each role has the same file name in all of them."""
