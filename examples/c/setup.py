"""Build with ``pip install --no-build-isolation .``, where auctionfit is installed."""

from setuptools import Extension, setup

import auctionfit

module = Extension("bidding", ["bidding.c"], include_dirs=[auctionfit.get_include()])
setup(name="bidding", version="1.0", ext_modules=[module], py_modules=[])
