"""Build with ``pip install --no-build-isolation .``, where auctionfit is installed."""

from Cython.Build import cythonize
from setuptools import setup

setup(name="markups", version="1.0", ext_modules=cythonize("markups.pyx"), py_modules=[])
