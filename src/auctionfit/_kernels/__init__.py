"""The compiled kernels. Their sources are in ``src/_kernels``, their twins in `reference`."""
