"""One folder per model: its specification, its result and its simulator."""
