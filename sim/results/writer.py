"""Stream a run to its folder, so that whatever stops it, the summary and the files agree."""

import contextlib
import io
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from adcs.files import naming, replacing, write_atomically
from sim.results.columns import Chunk, Columns
from sim.results.folder import EVENTS, SCENARIO, TELEMETRY, write_summary
from sim.results.metrics import FORMAT_VERSION
from sim.results.thinning import thinned
from sim.scenario.schema import Scenario
from sim.scenario.writing import scenario_text

_GROUP_ROWS = 30_000  # the file's index grows with its row groups, so they are not made small
_INDEX_BYTES = 400  # at most, for each column of each row group, and for each in the schema
_SUMMARY_BYTES = 32_000


class RunWriter:
    """Writes all but the report to a folder that is `claimed`. Telemetry keeps one step in `every`.

    A Parquet file cannot be read without the index at its end, so room for the rows and the index
    is taken before rows are accepted. On a full disk the run then ends with those that fit.
    """

    def __init__(
        self,
        folder: Path,
        scenario: Scenario,
        summary: Callable[[], dict[str, Any]],
        on_stored: Callable[[Chunk], None] = lambda _: None,
        every: int = 1,
    ) -> None:
        self._folder, self._summary, self._on_stored = folder, summary, on_stored
        self._scenario, self._every = scenario, every
        write_atomically(folder / SCENARIO, scenario_text(scenario))
        with contextlib.ExitStack() as files:
            events = files.enter_context(replacing(folder / EVENTS))
            self._events = files.enter_context(events.open("wb", buffering=0))
            self._path = files.enter_context(replacing(folder / TELEMETRY))
            self._sink = files.enter_context(pa.OSFile(str(self._path), "wb"))
            self._files = files.pop_all()
        self._parquet: Any = None
        self._waiting: list[Any] = []
        self._groups = 0
        self._failure: OSError | None = None

    def __enter__(self) -> Self:
        return self

    def write(self, chunk: Chunk) -> None:
        """Raises OSError if not all of it could be stored."""
        rows = len(chunk.columns["t_s"])
        while rows:
            try:
                self._store(_first(chunk, rows))
                break
            except OSError as error:
                self._failure, rows = error, rows * 3 // 4
        if self._failure:
            raise self._failure
        if sum(map(len, self._waiting)) >= _GROUP_ROWS:
            self._flush()

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            with self._files:
                self._close_telemetry()
        except BaseException as failure:
            error = failure
            raise
        finally:
            summary = self._summary()
            if isinstance(error, Exception):
                summary = summary | {"complete": False, "error": str(error)}
            write_summary(self._folder, summary)

    def _store(self, chunk: Chunk) -> None:
        table = _as_table(thinned(chunk.columns, self._scenario, self._every))
        # Data that does not compress grows a little.
        data_bytes = 1.02 * sum(each.nbytes for each in (*self._waiting, table))
        index_bytes = _INDEX_BYTES * table.num_columns * (self._groups + 2)
        self._take_room(self._sink.tell() + int(data_bytes) + index_bytes + _SUMMARY_BYTES)
        lines = "".join(json.dumps(event) + "\n" for event in chunk.events)
        with naming(self._folder / EVENTS):
            _append_whole(self._events, lines.encode())
        if len(table):
            self._waiting.append(table)
        self._on_stored(chunk)

    def _take_room(self, size: int) -> None:
        with naming(self._folder / TELEMETRY), self._path.open("ab", buffering=0) as file:
            end = file.tell()
            if size > end:
                try:
                    os.posix_fallocate(file.fileno(), end, size - end)
                except (AttributeError, OSError):  # not every system has it
                    file.truncate(end)
                    _append_whole(file, bytes(size - end))

    def _flush(self) -> None:
        table, self._waiting = pa.concat_tables(self._waiting), []
        with naming(self._folder / TELEMETRY):
            if self._parquet is None:
                # Noisy doubles gain nothing from dictionaries or statistics, which are slow.
                texts = [field.name for field in table.schema if field.type == pa.string()]
                self._parquet = pq.ParquetWriter(
                    self._sink,
                    table.schema,
                    use_dictionary=texts,
                    write_statistics=["t_s"],
                    write_batch_size=_GROUP_ROWS,
                )
            self._parquet.write_table(table)
        self._groups += 1

    def _close_telemetry(self) -> None:
        if self._parquet is None and not self._waiting:
            os.truncate(self._path, 0)
            self._waiting = [_as_table({"t_s": np.zeros(0)})]
        if self._waiting:
            self._flush()
        self._parquet.close()
        os.truncate(self._path, self._sink.tell())


def _append_whole(file: io.FileIO, content: bytes) -> None:
    """Append all of the text, or leave the file as it was."""
    end, rest = file.tell(), memoryview(content)
    try:
        while rest:
            rest = rest[file.write(rest) :]
    except OSError:
        file.truncate(file.seek(end))
        raise


def _first(chunk: Chunk, rows: int) -> Chunk:
    times_s = chunk.columns["t_s"]
    if rows == len(times_s):
        return chunk
    columns = {name: values[:rows] for name, values in chunk.columns.items()}
    events = [event for event in chunk.events if event["t_s"] < times_s[rows]]
    return Chunk(columns, events, chunk.wall_s * rows / len(times_s))


def _as_table(columns: Columns) -> Any:
    arrays = {name: _as_array(values) for name, values in columns.items()}
    fields = [pa.field(name, each.type, nullable=False) for name, each in arrays.items()]
    return pa.table(arrays, pa.schema(fields, {"format_version": str(FORMAT_VERSION)}))


def _as_array(values: NDArray[Any]) -> Any:
    if values.dtype.kind != "U":
        return pa.array(np.ascontiguousarray(values))
    # Text is slow to convert, and seldom changes from one row to the next.
    fresh = np.append(True, values[1:] != values[:-1])[: len(values)]
    return pa.array(values[fresh]).take(np.cumsum(fresh) - 1)
