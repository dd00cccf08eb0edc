"""Load a user's control law or detector from FILE.py:CLASS."""

import hashlib
import importlib.util
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from adcs.compiled.ports import is_implemented
from adcs.errors import InputError
from sim.scenario.section import suggestion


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
    try:
        digest = hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(f"{key}: {path}: {error.strerror}") from error
    name = f"plug_in_{digest[:12]}"
    if name not in sys.modules:
        spec = importlib.util.spec_from_file_location(name, path)
        assert spec is not None
        assert spec.loader is not None
        sys.modules[name] = importlib.util.module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except Exception as error:
            del sys.modules[name]
            raise InputError(f"{key}: {path} fails to load: {error!r}") from error
    return sys.modules[name]
