"""A NumPy twin of every compiled kernel, under the same folder, file and function names.

``backend="python"`` selects them. Each accepts the compiled kernel's ``threads`` and ignores it.
"""
