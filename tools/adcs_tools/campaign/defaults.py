"""The defaults of a scenario's keys as plain data, so that a later release can apply them."""

from collections.abc import Iterator
from typing import Any, get_args, get_origin

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

# By each section's dotted path. `*` is any name, and one of several kinds ends in `:KIND`.
Defaults = dict[str, dict[str, Any]]


def defaults_of(model: type[BaseModel], path: str = "") -> Defaults:
    """Those of a section and of all within it. A default that is worked out is left out."""
    own: dict[str, Any] = {}
    found = {path: own}
    for name, field in model.model_fields.items():
        if isinstance(field.default, BaseModel):
            own[name] = {}
        elif not field.is_required() and field.default is not None:
            own[name] = to_jsonable_python(field.get_default(call_default_factory=True))
        inner = _joined(path, name)
        if get_origin(field.annotation) is dict:
            inner += ".*"
        sections = list(_sections(field.annotation))
        for section in sections:
            kinds = get_args(section.model_fields["kind"].annotation) if len(sections) > 1 else ()
            for each in [f"{inner}:{kind}" for kind in kinds] or [inner]:
                found |= defaults_of(section, each)
    return found


def with_defaults(value: Any, defaults: Defaults, path: str = "") -> Any:
    """A scenario's table, with these defaults for the keys that it does not give."""
    if isinstance(value, list | tuple):
        return [with_defaults(each, defaults, path) for each in value]
    if not isinstance(value, dict):
        return value
    if any(each.partition(":")[0] == f"{path}.*" for each in defaults):
        return {name: with_defaults(each, defaults, f"{path}.*") for name, each in value.items()}
    if (of_kind := f"{path}:{value.get('kind')}") in defaults:
        path = of_kind
    table = defaults.get(path, {}) | value
    return {
        name: with_defaults(each, defaults, _joined(path, name)) for name, each in table.items()
    }


def _joined(path: str, name: str) -> str:
    return f"{path}.{name}" if path else name


def _sections(annotation: Any) -> Iterator[type[BaseModel]]:
    is_class = get_origin(annotation) is None and isinstance(annotation, type)
    if is_class and issubclass(annotation, BaseModel):
        yield annotation
    for each in get_args(annotation):
        yield from _sections(each)
