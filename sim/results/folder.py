"""A run's folder: its files' names, its summary, and opening it again."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from adcs.errors import InputError
from adcs.files import write_atomically
from sim.results.claim import why_unfinished
from sim.results.columns import Columns
from sim.results.metrics import FORMAT_VERSION

SCENARIO, TELEMETRY = "scenario.toml", "telemetry.parquet"
EVENTS, SUMMARY = "events.jsonl", "summary.json"


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
        version = int(summary["format_version"])
    except OSError as error:
        if why := why_unfinished(folder):
            raise InputError(f"{folder}: {why}") from error
        raise InputError(f"{folder} is not a run's folder: {SUMMARY}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error!r})") from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path}: run format {version} needs a newer adcs-runtime")
    return summary


def read_events(folder: Path) -> list[dict[str, Any]]:
    return list(stream_events(folder))


def stream_events(folder: Path) -> Iterator[dict[str, Any]]:
    try:
        with (folder / EVENTS).open(encoding="utf-8-sig") as lines:
            yield from (json.loads(line) for line in lines if line.strip())
    except (OSError, ValueError) as error:
        raise InputError(f"{folder / EVENTS} cannot be read ({error})") from error


def describe_telemetry(folder: Path) -> tuple[list[str], int]:
    """The names of its columns, and the number of rows."""
    with _open_telemetry(folder) as file:
        return file.schema_arrow.names, file.metadata.num_rows


def read_telemetry(folder: Path, names: Sequence[str] | None = None) -> Iterator[Columns]:
    """The telemetry, or some of its columns, a row group at a time."""
    with _open_telemetry(folder) as file:
        for group in range(file.num_row_groups):
            table = file.read_row_group(group, names)
            yield {name: _as_array(table[name]) for name in table.column_names}


@contextlib.contextmanager
def _open_telemetry(folder: Path) -> Iterator[Any]:
    try:
        with pq.ParquetFile(folder / TELEMETRY) as file:
            yield file
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{folder / TELEMETRY} cannot be read ({error})") from error


def _as_array(column: Any) -> Any:
    values = column.to_numpy()
    return values.astype(str) if values.dtype == object else values
