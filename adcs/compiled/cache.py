"""Keep compiled code on disk, keyed by the content of its sources and the values it freezes.

Numba's own cache misses an edit to a callee in another file, and its index is not safe to share
between processes. Here each compiled signature is one file whose name says all it came from.
"""

import contextlib
import functools
import hashlib
import pickle
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize, types

from adcs.compiled.capacity import CHOSEN
from adcs.compiled.constants import constants_digest
from adcs.compiled.ports import implementations
from adcs.compiled.sources import source_digest
from adcs.files import cache_folder, write_atomically

_UNUSED_FOR_S = 30 * 86400


class SourceKeyedCache(caching.NullCache):
    """The cache of one kernel. Any trouble with the disk costs a compilation and nothing more."""

    folder = "kernels"

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._function = function
        self._line = function.__code__.co_firstlineno
        # A closure's values are not in its source.
        self._digest = None if function.__closure__ else source_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        path = self._path(signature, context.codegen())
        if path is None:
            return None
        try:
            content = path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:32], content[32:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        with contextlib.suppress(OSError):
            path.touch()
        result = self.unpack(context, pickle.loads(payload))
        # A class from a script unpickles as a copy, which no later call would match.
        result.fndesc.argtypes = _arguments(signature)
        return result._replace(signature=result.signature.replace(args=_arguments(signature)))

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if path is None or result.library.has_dynamic_globals:
            return
        payload = serialize.dumps(self.pack(result))
        with contextlib.suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(path, hashlib.sha256(payload).digest() + payload)
            _clear_unused(path.parent)

    def pack(self, result: Any) -> Any:
        return result._reduce()

    def unpack(self, context: Any, stored: Any) -> Any:
        return compiler.CompileResult._rebuild(context, *stored)

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        arguments = _arguments(signature)
        # What a port calls is decided by its argument's class, whose file no caller imports.
        classes = list(_classes(arguments))
        targets = [target for each in classes for target in implementations(each)]
        modules = sorted({each.__module__ for each in (*classes, *targets)})
        constants = map(constants_digest, (self._function, *targets))
        digests = [self._digest, *map(source_digest, modules), *constants]
        if None in digests:
            return None
        machine = (sys.version, numba.__version__, codegen.magic_tuple(), numba.config.BOUNDSCHECK)
        kinds = [str(kind) for kind in arguments]
        key = repr((self._line, digests, modules, kinds, machine, CHOSEN))
        name = f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"
        return cache_folder() / self.folder / name


@functools.cache  # once in a process
def _clear_unused(folder: Path) -> None:
    for path in folder.glob("*.*-" + 24 * "[0-9a-f]"):
        if path.stat().st_mtime < time.time() - _UNUSED_FOR_S:
            path.unlink()


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(getattr(signature, "args", signature))


def _classes(kinds: Iterable[Any]) -> Iterator[type]:
    for kind in kinds:
        if isinstance(kind, types.BaseNamedTuple):
            yield kind.instance_class
            yield from _classes(kind.types)
