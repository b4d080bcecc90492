"""The kernels for compiled code. They are declared in capi.pxd, and have no Python names."""
