"""Kernel smoothing and local regression."""

from auctionfit._kernels.twins.smoothing.grids import *
from auctionfit._kernels.twins.smoothing.local_regression import *
from auctionfit._kernels.twins.smoothing.stretch import *
from auctionfit._kernels.twins.smoothing.sums import *
