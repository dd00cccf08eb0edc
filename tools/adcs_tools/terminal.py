"""What commands show: results on standard output, and progress on standard error."""

import contextlib
import json
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

_COMPILING = "Compiling (once; about a minute)"


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def print_json(summary: dict[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    table = Table(*header, title=title, title_justify="left", box=None, show_header=any(header))
    for row in rows:
        table.add_row(*map(_cell, row))
    for column in table.columns:
        column.overflow = "fold"  # a name that is cut short cannot be typed
    Console(markup=False, highlight=False, emoji=False).print(table)


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)


class _CompilerWatch(event.Listener):
    def __init__(self, on_compile: Callable[[], None]) -> None:
        self._on_compile = on_compile

    def on_start(self, _: Any) -> None:
        self._on_compile()

    def on_end(self, _: Any) -> None:
        pass


@contextlib.contextmanager
def progress(label: str, total: float) -> Iterator[Callable[[float], None]]:
    """A bar that also says when Numba is compiling. Yields the function that moves it on."""
    console = Console(stderr=True)
    columns = (TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn())
    bar = Progress(
        *columns,
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )
    task, said = bar.add_task(label, total=total), set()

    def describe(text: str) -> None:
        bar.update(task, description=text)
        if not console.is_terminal and text not in said:
            said.add(text)
            print(f"{text}...", file=sys.stderr, flush=True)

    def advance(amount: float) -> None:
        describe(label)
        bar.advance(task, amount)

    with bar, event.install_listener("numba:compile", _CompilerWatch(lambda: describe(_COMPILING))):
        yield advance


@contextlib.contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Turn Ctrl-C or SIGTERM into an event to act on at a safe point. A second one acts at once."""
    asked = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield asked
        return

    def note(*_: Any) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
