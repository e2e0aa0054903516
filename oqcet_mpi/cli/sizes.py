"""The values of the flags that describe a machine."""

import re
from argparse import ArgumentTypeError

SIZE = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([KMGT])(I?)(B|B/S)?\s*")


def count(text: str) -> int:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
        raise ArgumentTypeError(f"must be a whole number above 0; got {text!r}")
    return int(text)


def counts(text: str) -> list[int]:
    """In rising order, from a list with commas or spaces."""
    return sorted({count(word) for word in text.replace(",", " ").split() or [text]})


def size(text: str) -> float:
    """Bytes, as in 256G or 256GB, which are powers of 1000, or as in 256GiB."""
    match = SIZE.fullmatch(text.upper())
    if match is None or not 0 < float(match[1]) < 1e12:
        raise ArgumentTypeError(f"must be a size above 0 with its unit, such as 256G; got {text!r}")
    number, prefix, binary, _ = match.groups()
    return float(number) * float(1024 if binary else 1000) ** (1 + "KMGT".index(prefix))
