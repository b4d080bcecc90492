"""The compiled kernels. Their sources are in ``src/_kernels``; `auctionfit.reference` twins them."""
