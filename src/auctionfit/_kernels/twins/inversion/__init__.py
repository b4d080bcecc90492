"""The first-price inversion, from bids to values."""

from auctionfit._kernels.twins.inversion.interpolation import *
from auctionfit._kernels.twins.inversion.markets import *
from auctionfit._kernels.twins.inversion.order import *
from auctionfit._kernels.twins.inversion.pooling import *
from auctionfit._kernels.twins.inversion.rao import *
from auctionfit._kernels.twins.inversion.spacings import *
from auctionfit._kernels.twins.inversion.whole_fit import *
