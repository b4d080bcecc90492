"""Time every kernel and model against its NumPy twin, and against other packages."""
