"""A run's folder: writing it as the run goes, and opening it again."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from adcs.errors import InputError
from adcs.files import replacing, write_atomically
from sim.results.columns import Chunk, Columns
from sim.results.metrics import FORMAT_VERSION
from sim.scenario.schema import Scenario
from sim.scenario.writing import scenario_text

SCENARIO, TELEMETRY = "scenario.toml", "telemetry.parquet"
EVENTS, SUMMARY = "events.jsonl", "summary.json"
_GROUP_ROWS = 30_000  # the file's index grows with its row groups, so they are not made small


def claim_folder(folder: Path) -> None:
    """Make a folder for results. One that holds anything is refused."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise InputError(f"{folder} is not empty: choose another --out, or remove it")
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}: choose another --out") from error


def write_summary(folder: Path, summary: dict[str, Any]) -> None:
    write_atomically(folder / SUMMARY, json.dumps(summary, indent=2, allow_nan=False) + "\n")


class RunWriter:
    """Streams chunks to a folder. However the block ends, what was written can be read."""

    def __init__(self, folder: Path, scenario: Scenario) -> None:
        claim_folder(folder)
        write_atomically(folder / SCENARIO, scenario_text(scenario))
        self._files = contextlib.ExitStack()
        self._path = self._files.enter_context(replacing(folder / TELEMETRY))
        events = self._files.enter_context(replacing(folder / EVENTS))
        self._events = self._files.enter_context(events.open("w", encoding="utf-8"))
        self._parquet: Any = None
        self._waiting: list[Any] = []

    def __enter__(self) -> Self:
        return self

    def write(self, chunk: Chunk) -> None:
        self._waiting.append(_as_table(chunk.columns))
        self._events.writelines(json.dumps(event) + "\n" for event in chunk.events)
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._flush()

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        with self._files:
            self._flush()
            if self._parquet is None:
                pq.write_table(_as_table({"t_s": np.zeros(0)}), self._path)

    def _flush(self) -> None:
        if not self._waiting:
            return
        table, self._waiting = pa.concat_tables(self._waiting), []
        if self._parquet is None:
            # Noisy doubles gain nothing from dictionaries or statistics, which are slow to make.
            texts = [field.name for field in table.schema if field.type == pa.string()]
            writer = pq.ParquetWriter(
                self._path, table.schema, use_dictionary=texts, write_statistics=["t_s"]
            )
            self._parquet = self._files.enter_context(writer)
        self._parquet.write_table(table)


def _as_table(columns: Columns) -> Any:
    arrays = {name: pa.array(np.ascontiguousarray(values)) for name, values in columns.items()}
    return pa.table(arrays, metadata={"format_version": str(FORMAT_VERSION)})


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / SUMMARY
    try:
        summary = json.loads(path.read_bytes())
        version = int(summary["format_version"])
    except OSError as error:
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
