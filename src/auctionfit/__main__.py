"""Run the command as ``python -m auctionfit``."""

from auctionfit.cli import main

main()
