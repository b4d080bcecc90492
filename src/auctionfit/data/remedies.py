"""Spell a remedy so that it works as typed, in Python and on the command line."""

import re
import shlex
from dataclasses import fields
from typing import Any


def shell_word(value: object) -> str:
    """Double quotes, where they are safe, also suit Windows."""
    text = str(value)
    if re.fullmatch(r"[\w.,/=+-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def flag(keyword: str) -> str:
    """The flag that gives a keyword its value."""
    return "--wide-column" if keyword == "wide" else f"--{keyword.replace('_', '-')}"


def flags(**keywords: Any) -> str:
    """The flags for some keywords. False leaves a role unfilled, and a list repeats its flag."""
    words = []
    for name, value in keywords.items():
        if isinstance(value, bool):
            words.append(f"--{name.replace('_', '-')}" if value else f"--ignore {name}")
        else:
            entries = value if isinstance(value, list) else [value]
            words += [f"{flag(name)} {shell_word(entry)}" for entry in entries]
    return " ".join(words)


def arguments(**keywords: Any) -> str:
    """Keywords as they stand in a call."""
    return ", ".join(f"{name}={value!r}" for name, value in keywords.items())


def call(function: str, first: str, options: Any) -> str:
    """A call with the code of its first argument, and a dataclass's fields that were given."""
    entries = ((field, getattr(options, field.name)) for field in fields(options))
    given = {field.name: value for field, value in entries if value is not field.default}
    return f"auctionfit.{function}({first}{f', {arguments(**given)}' * bool(given)})"


def option(**keywords: Any) -> str:
    """Both spellings, as in ``bid='Amount' (--bid Amount)``."""
    return f"{arguments(**keywords)} ({flags(**keywords)})"
