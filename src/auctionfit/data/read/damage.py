"""Put a library's failure on a damaged file in the package's words."""

from collections.abc import Iterator
from contextlib import contextmanager

from auctionfit.data.columns import shortened
from auctionfit.errors import DataError


def damaged(cause: str, action: str, remedy: str) -> DataError:
    """The refusal of a file, with the library's own words in brackets."""
    return DataError(f"It cannot be {action} ({shortened(' '.join(cause.split()), 200)}). {remedy}")


@contextmanager
def refusing_damage(action: str, remedy: str = "Get a fresh copy.") -> Iterator[None]:
    """For a block that calls a parser. On bad input those raise errors of any kind."""
    try:
        yield
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise damaged(str(error), action, remedy) from None
