"""Equilibrium bids and their outcomes."""

from auctionfit._kernels.twins.equilibrium.affiliation import *
from auctionfit._kernels.twins.equilibrium.barrier import *
from auctionfit._kernels.twins.equilibrium.collocation import *
from auctionfit._kernels.twins.equilibrium.cubics import *
from auctionfit._kernels.twins.equilibrium.deviations import *
from auctionfit._kernels.twins.equilibrium.lotteries import *
from auctionfit._kernels.twins.equilibrium.reserves import *
from auctionfit._kernels.twins.equilibrium.shooting import *
