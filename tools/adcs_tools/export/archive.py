"""Write a static library of one object, in the format of GNU ar, without needing ar."""

import struct
from collections.abc import Sequence

_MAGIC = b"!<arch>\n"


def static_library(name: str, content: bytes, symbols: Sequence[str]) -> bytes:
    def index(offset: int) -> bytes:
        places = struct.pack(f">{1 + len(symbols)}I", len(symbols), *[offset] * len(symbols))
        return _member("/", places + "".join(f"{symbol}\0" for symbol in symbols).encode())

    return _MAGIC + index(len(_MAGIC + index(0))) + _member(f"{name}/", content)


def _member(name: str, content: bytes) -> bytes:
    header = f"{name:<16}{0:<12}{0:<6}{0:<6}{644:<8}{len(content):<10}`\n"
    return header.encode() + content + b"\n" * (len(content) % 2)
