"""Spell records and enums in C, so that a header cannot drift from the compiled code."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from adcs.errors import InputError

_NUMBERS = {"float64": "double", "float32": "float", "int64": "int64_t", "bool": "bool"}
_RESERVED = re.compile(
    "alignas|alignof|and|and_eq|asm|auto|bitand|bitor|bool|break|case|catch|char|class|compl"
    "|concept|const|const(eval|expr|init)|continue|decltype|default|delete|do|double|else|enum"
    "|errno|explicit|export|extern|false|float|for|friend|goto|if|inline|int|linux|long|mutable"
    "|namespace|new|noexcept|not|not_eq|nullptr|operator|or|or_eq|private|protected|public"
    "|register|requires|restrict|return|short|signed|sizeof|static|struct|switch|template|this"
    r"|throw|true|try|typedef|typeid|typename|typeof|union|unix|unsigned|using|virtual|void"
    r"|volatile|while|xor|xor_eq|\w+_cast|\w+_t|adcs_\w+"
)


class Member(NamedTuple):
    kind: str
    name: str
    offset: int
    shape: tuple[int, ...] = ()
    note: str = ""


def identifiers(names: Iterable[str]) -> list[str]:
    """A user's names, as C and C++ allow them."""
    spelt: dict[str, str] = {}
    for name in names:
        word = name.lower().replace("-", "_")
        word += "_" * bool(_RESERVED.fullmatch(word))
        if word in spelt:
            raise InputError(f"{spelt[word]} and {name} would both be {word} in C: rename one")
        spelt[word] = name
    return list(spelt)


def members_of(
    dtype: np.dtype[Any], structs: Mapping[np.dtype[Any], str], notes: Mapping[str, str]
) -> list[Member]:
    """A record inside another is spliced in, unless `structs` has a name for it."""
    found = []
    for name, (field, offset, *_) in (dtype.fields or {}).items():
        if field.base.names and field.base not in structs:
            inner = members_of(field.base, structs, notes)
            found += [each._replace(offset=offset + each.offset) for each in inner]
        else:
            kind = structs.get(field.base) or _NUMBERS[field.base.name]
            found.append(Member(kind, name, offset, field.shape[-1:], notes.get(name, "")))
    return found


def struct(name: str, members: Iterable[Member], remark: str = "") -> str:
    lines = [
        _noted(f"    {each.kind} {each.name}{''.join(f'[{n}]' for n in each.shape)};", each.note)
        for each in members
    ]
    return _remarked(remark, ["typedef struct {", *lines, f"}} {name};"])


def assertions(name: str, members: Iterable[Member], size: int) -> str:
    places = [f"ADCS_AT({name}, {each.name}, {each.offset});" for each in members if each.offset]
    return "\n".join([f"ADCS_SIZE({name}, {size});", *places])


def enum(
    name: str, prefix: str, values: Mapping[str, int], notes: Mapping[str, str] | None = None
) -> str:
    lines = [
        _noted(f"    {prefix}{word.upper()} = {int(value)},", (notes or {}).get(word, ""))
        for word, value in values.items()
    ]
    return "\n".join([f"enum {name} {{", *lines, "};"])


def _noted(line: str, note: str) -> str:
    return f"{line:<38} /* {note} */" if note else line


def _remarked(remark: str, lines: list[str]) -> str:
    return "\n".join([f"/* {remark} */", *lines] if remark else lines)
