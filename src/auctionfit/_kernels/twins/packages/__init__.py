"""Package auctions: cheapest covers, and the margins by which items are won."""

from auctionfit._kernels.twins.packages.covers import *
from auctionfit._kernels.twins.packages.margins import *
from auctionfit._kernels.twins.packages.offers import *
from auctionfit._kernels.twins.packages.tables import *
