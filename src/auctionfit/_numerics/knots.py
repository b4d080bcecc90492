from auctionfit._kernels.knots import *  # noqa: F403
