"""The scan that keeps 007 from being read as a number."""

import re

import numpy as np
import pytest

from auctionfit.data.read import plain


@pytest.mark.parametrize("delimiter", [b",", b";", b"\t", b"|"])
def test_padded_digits_are_found_wherever_they_lie(delimiter, monkeypatch):
    monkeypatch.setattr(plain, "_BYTES_AT_ONCE", 4)
    text = np.random.default_rng(0).choice(np.frombuffer(b"0017.\n" + delimiter, np.uint8), 600)
    pattern = re.compile(rb"[\n" + delimiter + rb"]0\d")
    windows = [text[i : i + 11] for i in range(text.size)]
    expected = [bool(pattern.search(window.tobytes())) for window in windows]
    assert [plain.has_padded_digits(window, ord(delimiter)) for window in windows] == expected
    assert 0 < sum(expected) < len(expected)
