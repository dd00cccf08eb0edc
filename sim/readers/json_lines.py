"""Read JSON records, one a line or all in one array, as flat rows of text."""

import json
import re
from collections.abc import Iterator
from typing import Any

from adcs.errors import InputError
from sim.readers.table import lines

_START = re.compile(r'(\s*(#|//).*\n)*\s*(\[\s*)?\{\s*"')
_LAST_COMMA = re.compile(r",\s*(}?),?$")


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def read_records(source: str, text: str) -> Iterator[tuple[int, dict[str, str]]]:
    """Each record's number and cells. One that cannot be read, as when cut short, has none.

    A nested value is named by its path, such as `mag.x` or `q[0]`.
    """
    if text.lstrip().startswith("["):
        try:
            records = json.loads(text)
            yield from enumerate((dict(_flat(record, "")) for record in records), 1)
        except (ValueError, RecursionError) as error:
            raise InputError(f"{source} is not valid JSON: {error}. Export it again.") from None
        return
    for number, line in enumerate(lines(text), 1):
        if line.strip() and not line.lstrip().startswith(("#", "//")):
            try:
                yield number, dict(_flat(json.loads(_LAST_COMMA.sub(r"\1", line.strip())), ""))
            except (ValueError, RecursionError):
                yield number, {}


def _flat(value: Any, path: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, each in value.items():
            yield from _flat(each, f"{path}.{name}" if path else name)
    elif isinstance(value, list):
        for index, each in enumerate(value):
            yield from _flat(each, f"{path}[{index}]")
    else:
        yield path, "" if value is None else str(value).strip()
