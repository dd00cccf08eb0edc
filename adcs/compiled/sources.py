"""A digest of all the source that a compiled function can depend on."""

import hashlib
import importlib.util
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from weakref import WeakKeyDictionary

_PACKAGES = {"adcs", "fdir", "sim", "adcs_tools"}
_IMPORT = re.compile(r"^(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)

# Each file is read once, while it is being imported, so a later edit cannot mislabel old code.
_sources: WeakKeyDictionary[ModuleType, str] = WeakKeyDictionary()
_digests: WeakKeyDictionary[ModuleType, str] = WeakKeyDictionary()


def is_ours(module_name: str) -> bool:
    return module_name.partition(".")[0] in _PACKAGES


def source_digest(module_name: str) -> str | None:
    """Hash a module and all it imports, however indirectly, from this project or its own folder.

    Returns None for code that has no file, such as a notebook's.
    """
    root = sys.modules.get(module_name)
    if root is None or _path(root) is None:
        return None
    if root not in _digests:
        found, pending = {root}, [root]
        while pending:
            fresh = set(_imports(pending.pop())) - found
            found |= fresh
            pending += fresh
        texts = sorted(_source(module) for module in found)
        _digests[root] = hashlib.sha256("\0".join(texts).encode()).hexdigest()
    return _digests[root]


def _path(module: ModuleType) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name) if name and name.endswith(".py") and Path(name).is_file() else None


def _source(module: ModuleType) -> str:
    if module not in _sources:
        path = _path(module)
        _sources[module] = path.read_text("utf-8", errors="replace") if path else ""
    return _sources[module]


def _imports(module: ModuleType) -> Iterator[ModuleType]:
    folder = str(Path(module.__file__ or "").parent)
    for origin, listed in _IMPORT.findall(_source(module)):
        names = re.findall(r"[\w.]+", listed)
        if origin:
            origin = importlib.util.resolve_name(origin, module.__package__)
            names = [origin, *(f"{origin}.{name}" for name in names)]
        for name in names:
            imported = sys.modules.get(name)
            file = getattr(imported, "__file__", None) or ""
            nearby = file.startswith(folder) and "-packages" not in file[len(folder) :]
            if imported and file and (nearby or is_ours(name)):
                yield imported
