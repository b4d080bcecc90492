"""The process that imported the package. Any other that runs it is a forked child."""

import os

IMPORTED_BY = os.getpid()
