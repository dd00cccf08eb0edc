"""What commands show: results on standard output, and progress on standard error."""

import contextlib
import json
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from numba.core import event
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table

from adcs.printable import printable

_COMPILING = "Compiling (once; about a minute)"


def warn(message: str) -> None:
    print(f"warning: {printable(message)}", file=sys.stderr)


def print_json(summary: dict[str, Any]) -> None:
    print(json.dumps(summary, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[Any]], title: str = "") -> None:
    table = Table(title=printable(title), title_justify="left", box=None, show_header=any(header))
    for name in header:
        table.add_column(printable(name), overflow="fold")  # a name cut short cannot be typed
    for row in rows:
        table.add_row(*map(_cell, row))
    Console(markup=False, highlight=False, emoji=False).print(table)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else printable(value)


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
    console, label = Console(stderr=True), printable(label)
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
    """Turn a signal to stop into an event to act on at a safe point. A second one acts at once."""
    asked = threading.Event()

    def note() -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    with on_stop_signal(note):
        yield asked


@contextlib.contextmanager
def on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on Ctrl-C, SIGTERM or a closed terminal, unless nohup says to ignore that."""

    def hang_up(number: int, _: Any) -> None:
        signal.signal(number, signal.SIG_IGN)  # the terminal sends one, and the shell another
        with Path(os.devnull).open("wb") as nowhere:
            for descriptor in (1, 2):
                if _is_hung_up(descriptor):
                    os.dup2(nowhere.fileno(), descriptor)
        action()

    handlers: dict[int, Any] = dict.fromkeys((signal.SIGINT, signal.SIGTERM), lambda *_: action())
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        handlers[signal.SIGHUP] = hang_up
    if threading.current_thread() is not threading.main_thread():
        handlers = {}
    before = {number: signal.signal(number, handler) for number, handler in handlers.items()}
    try:
        yield
    finally:
        for number, handler in before.items():
            if signal.getsignal(number) is handlers[number]:
                signal.signal(number, handler)


def _is_hung_up(descriptor: int) -> bool:
    try:
        os.write(descriptor, b"")
    except OSError:
        return True
    return False
