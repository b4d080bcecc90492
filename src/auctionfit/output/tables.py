"""Tables by name, each built when it is first asked for."""

from collections import UserDict
from typing import Any, Self

import pandas as pd


class Tables(UserDict[str, Any]):
    """An entry may be set to a function without arguments, which must pickle."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        if callable(table := self.data[name]):
            table = self.data[name] = table()
        assert isinstance(table, pd.DataFrame)
        return table

    def copy(self) -> Self:
        """Without building anything."""
        return type(self)(self.data)

    def __ror__(self, other: Any) -> Any:
        return type(self)({**other, **self.data})

    def __repr__(self) -> str:
        return repr(dict(self))
