"""Find and mend upsets in memory, which is seen here as 64-bit words."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled import Record, Table, kernel

Words = NDArray[np.int64]
Span = tuple[int, int]  # the first word, and the one after the last

_HALF = 0xFFFFFFFF
_CRC_TABLE = np.arange(256, dtype=np.uint32)
for _ in range(8):
    _CRC_TABLE = (_CRC_TABLE >> 1) ^ (_CRC_TABLE & 1) * np.uint32(0xEDB88320)


class Run(Record):
    """Words that lie together."""

    first: np.int32
    end: np.int32


class Bound(Record):
    """The range of one integer field, in each row of its table."""

    first: np.int32
    end: np.int32
    stride: np.int32
    least: np.int32
    most: np.int32


class Image(NamedTuple):
    """A constant copy of memory: the runs that are not zeros, and their words one after another."""

    runs: Table[Run]
    content: Words


class Parity(Record):
    """Two sums over half-words, which give the size and the place of an error in any one."""

    plain: int
    weighted: int  # by each one's number, from 1


@kernel
def load(words: Words, image: Image, span: Span) -> None:
    """Put a span back as the image has it."""
    for i in range(span[0], span[1]):
        words[i] = 0
    start = 0
    for k in range(len(image.runs)):
        first, end = int(image.runs[k].first), int(image.runs[k].end)
        for i in range(max(first, span[0]), min(end, span[1])):
            words[i] = image.content[start + i - first]
        start += end - first


@kernel
def copy_words(target: Words, first: int, source: Words, span: Span) -> None:
    for i in range(span[1] - span[0]):
        target[first + i] = source[span[0] + i]


@kernel
def fold(words: Words, span: Span, total: int) -> int:
    """Go on with a rotating checksum. It is quick enough for every step, and shows any one flip."""
    for word in words[span[0] : span[1]]:
        total = ((total << 1) | ((total >> 63) & 1)) ^ word
    return total


@kernel
def crc32(words: Words, span: Span) -> int:
    """The usual CRC-32 of a span's bytes, least significant first."""
    crc = _HALF
    for word in words[span[0] : span[1]]:
        for byte in range(8):
            crc = _CRC_TABLE[(crc ^ (word >> 8 * byte)) & 0xFF] ^ (crc >> 8)
    return crc ^ _HALF


@kernel
def parity_of(words: Words, span: Span) -> tuple[int, int]:
    """Fletcher's sums. Counted from the end, each half-word is added as often as its number."""
    plain = weighted = 0
    for word in words[span[0] : span[1]]:
        plain += word & _HALF
        weighted += plain
        plain += (word >> 32) & _HALF
        weighted += plain
    return plain, weighted


@kernel
def correct(words: Words, span: Span, parity: Parity) -> None:
    """Undo an error in one half-word. With more errors it may add another, so check afterwards."""
    plain, weighted = parity_of(words, span)
    error, halves = plain - parity.plain, 2 * (span[1] - span[0])
    if error == 0:
        return
    place = halves - (weighted - parity.weighted) // error
    if 0 <= place < halves:
        i, shift = span[0] + place // 2, 32 * (place % 2)
        wrong = (words[i] >> shift) & _HALF
        words[i] ^= ((wrong ^ (wrong - error)) & _HALF) << shift


@kernel
def are_in_bounds(words: Words, bounds: Table[Bound]) -> bool:
    for k in range(len(bounds)):
        bound = bounds[k]
        i = int(bound.first)
        while i < bound.end:
            if not bound.least <= words[i] <= bound.most:
                return False
            i += int(bound.stride)
    return True
