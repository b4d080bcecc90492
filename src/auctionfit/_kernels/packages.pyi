# Each kernel has the signature of its twin; a test holds them together.
from auctionfit._kernels.twins.packages import *
