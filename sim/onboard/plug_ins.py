"""Load a user's control law or detector from FILE.py:CLASS."""

import contextlib
import functools
import hashlib
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextvars import ContextVar
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from adcs.compiled.ports import is_implemented
from adcs.errors import InputError
from adcs.files import cache_folder
from sim.scenario.section import suggestion


class _Loaded(NamedTuple):
    module: ModuleType
    source: bytes
    data: dict[str, bytes]


_loaded: dict[Path, _Loaded] = {}
_read: ContextVar[set[Path] | None] = ContextVar("read", default=None)


def load_plug_in(key: str, spec: str, options: Mapping[str, Any], port: Callable[..., Any]) -> Any:
    """Run the file, as importing it would, and make an instance of its class from `options`."""
    file, _, class_name = spec.rpartition(":")
    module = import_file(key, Path(file))
    classes = {
        name: kind
        for name, kind in vars(module).items()
        if isinstance(kind, type) and is_implemented(port, kind)
    }
    if class_name not in classes:
        cure = f"Register a kernel with @implements({port.__name__}, {class_name})"
        if classes and not hasattr(module, class_name):
            cure = suggestion(class_name, classes)
        raise InputError(f"{key}: {file} offers no {class_name}. {cure}")
    try:
        return classes[class_name](**{name: _frozen(value) for name, value in options.items()})
    except TypeError as error:
        raise InputError(f"{key.partition('.')[0]}.options: {error}") from error


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value


def import_file(key: str, path: Path) -> ModuleType:
    """Run a file once, and again only if it or one of its `data_files` has changed."""
    return _load(key, path.absolute()).module


def data_files(key: str, path: Path) -> dict[str, bytes]:
    """The files in or below its own folder that a plug-in reads as it loads, by relative name."""
    return _load(key, path.absolute()).data


def _load(key: str, path: Path) -> _Loaded:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"{key}: {path}: {error.strerror}") from error
    known = _loaded.get(path)
    if known and known.source == source and known.data == _contents(path.parent, known.data):
        return known
    # Compiled code is cached under the module's name, so that says nothing of where the file is.
    module = ModuleType(f"plug_in_{hashlib.sha256(source).hexdigest()[:12]}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    try:
        with _watching_reads() as read:
            exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        del sys.modules[module.__name__]
        raise InputError(f"{key}: {path} fails to load: {error!r}") from error
    folder = path.parent.resolve()
    names = {each.relative_to(folder).as_posix() for each in read if _is_data(each, folder)}
    _loaded[path] = _Loaded(module, source, _contents(path.parent, names))
    return _loaded[path]


def _is_data(path: Path, folder: Path) -> bool:
    """An environment or the cache may be below the folder too."""
    others = (Path(sys.prefix).resolve(), cache_folder().resolve())
    below = [other for other in others if other.is_relative_to(folder)]
    is_own = path.is_relative_to(folder) and not any(map(path.is_relative_to, below))
    return is_own and path.suffix not in (".py", ".pyc")


def _contents(folder: Path, names: Iterable[str]) -> dict[str, bytes]:
    return {
        name: (folder / name).read_bytes() for name in sorted(names) if (folder / name).is_file()
    }


@contextlib.contextmanager
def _watching_reads() -> Iterator[set[Path]]:
    _hook_into_open()
    read: set[Path] = set()
    token = _read.set(read)
    try:
        yield read
    finally:
        _read.reset(token)


@functools.cache  # a hook cannot be removed
def _hook_into_open() -> None:
    def note(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (read := _read.get()) is not None:
            file, _, flags = arguments
            if not isinstance(file, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                path = Path(os.fsdecode(file)).absolute()
                read.add(path.parent.resolve() / path.name)

    sys.addaudithook(note)
