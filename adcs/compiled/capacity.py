"""How long the tables in records are. A process that builds a library cuts them to one craft.

The lengths are read once, before any record is defined, and are part of every kernel's cache key.
"""

import json
import os

VARIABLE = "ADCS_TABLE_LENGTHS"
CHOSEN: dict[str, int] = json.loads(os.environ.get(VARIABLE, "{}"))


def capacity(table: str, usual: int) -> int:
    return CHOSEN.get(table, usual)
