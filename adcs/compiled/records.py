"""Records: fixed-size plain data with named fields, the same in Python and in kernels.

A kernel gets a record as one pointer, and reads and writes its vector fields by value:

    class Body(Record):
        rate_rad_s: Vec3
        wheels: Annotated[Table[Wheel], 4]
        history: Annotated[Floats, (20, 3)]

A field is a float, int, bool or IntEnum (stored as an int), a tuple of floats or of such tuples,
another record, or a table or array with its shape. In Python, tuples and arrays are NumPy views.
"""

import functools
import hashlib
import typing
from collections.abc import Callable
from typing import Annotated, Any, ClassVar, Generic, Self, TypeVar, cast

import numba
import numpy as np
from numba.core import cgutils, datamodel, types
from numba.extending import NativeValue, intrinsic, register_model, unbox
from numpy.typing import NDArray

from adcs.compiled.kernels import kernel
from adcs.compiled.operators import plain_form
from adcs.compiled.pages import LINE_BYTES, unfilled_array

T = TypeVar("T")
Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Bytes = NDArray[np.uint8]


class Record:
    """Base class of records. A new one is all zeros but for the fields given.

    `former_names` pairs each released name of a field with its present one. Both then work.
    """

    former_names: ClassVar[tuple[tuple[str, str], ...]] = ()
    dtype: ClassVar[np.dtype[np.void]]
    _numba_type_: ClassVar[Any]
    _kinds: ClassVar[dict[str, Any]]
    _present_names: ClassVar[dict[str, str]]
    _data: NDArray[np.void]

    def __init_subclass__(cls) -> None:
        hints = typing.get_type_hints(cls, include_extras=True)
        cls._kinds = {name: kind for name, kind in hints.items() if name not in _OWN_NAMES}
        cls._present_names = dict(cls.former_names)
        layouts = {name: _layout(kind) for name, kind in cls._kinds.items()}
        cls.dtype = np.dtype([(name, dtype) for name, (dtype, _) in layouts.items()], align=True)
        cls._numba_type_ = _RecordType(cls, {name: kind for name, (_, kind) in layouts.items()})

    def __init__(self, **fields: Any) -> None:
        self.__dict__["_data"] = _aligned_zeros(self.dtype)
        for name, value in fields.items():
            setattr(self, name, value)

    @classmethod
    def over(cls, data: NDArray[np.void]) -> Self:
        """A record that shares the memory of a zero-dimensional structured array."""
        record = cls.__new__(cls)
        record.__dict__["_data"] = data
        return record

    @functools.cached_property
    def _address(self) -> int:
        return self._data.ctypes.data

    def __reduce__(self) -> tuple[Any, ...]:
        return self.over, (self._data.copy(),)

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={getattr(self, name)!r}" for name in self._kinds)
        return f"{type(self).__name__}({fields})"

    if not typing.TYPE_CHECKING:  # so that a misspelt field is a type error

        def __getattr__(self, name):
            name = self._present_names.get(name, name)
            if name not in self._kinds:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            return _reader(self._kinds[name])(self._data[name])

        def __setattr__(self, name, value):
            name = self._present_names.get(name, name)
            if name not in self._kinds:
                raise AttributeError(f"{type(self).__name__} has no field {name!r}")
            self._data[name] = value._data if isinstance(value, Record | Table) else value


class Table(Generic[T]):
    """An array of records. `array` is the same memory as a structured NumPy array."""

    def __init__(self, kind: type[T], shape: int | tuple[int, ...] | NDArray[Any]) -> None:
        self._kind: Any = kind
        dtype, _ = _layout(cast(Any, kind))
        self._data = shape if isinstance(shape, np.ndarray) else np.zeros(shape, dtype)

    @property
    def _numba_type_(self) -> Any:
        return _table_type(self._kind, self._data.ndim)

    @property
    def kind(self) -> type[T]:
        return self._kind

    @property
    def array(self) -> NDArray[Any]:
        return self._data

    def unfilled(self, rows: int) -> "Table[T]":
        """One like it with so many rows, which hold anything until they are written."""
        return Table(self._kind, unfilled_array((rows, *self._data.shape[1:]), self._data.dtype))

    def __len__(self) -> int:
        return len(self._data)

    def __getitem__(self, index: int | tuple[int, int]) -> T:
        position = index if isinstance(index, tuple) else (index,)
        return _reader(self._kind)(self._data[(*position, ...)])

    def __setitem__(self, index: int | tuple[int, int], value: T) -> None:
        self._data[index] = value._data if isinstance(value, Record) else value


def memory_of(record: Record | Table[Any]) -> NDArray[Any]:
    """The structured NumPy array behind a record or table."""
    return record._data


def kinds_of(record: type[Record]) -> dict[str, Any]:
    """Each field's annotation."""
    return record._kinds


_OWN_NAMES = set(Record.__annotations__)


@functools.cache
def _reader(kind: Any) -> Callable[[NDArray[Any]], Any]:
    """What makes a field's memory into its value in Python."""
    if typing.get_origin(kind) is Annotated:
        container = typing.get_args(kind)[0]
        is_table = typing.get_origin(container) is Table
        return functools.partial(Table, typing.get_args(container)[0]) if is_table else np.asarray
    if typing.get_origin(plain_form(kind)) is tuple:
        return np.asarray
    return kind.over if issubclass(kind, Record) else lambda data: kind(data.item())


def _aligned_zeros(dtype: np.dtype[Any]) -> NDArray[Any]:
    """Zeros whose longest array starts a cache line, as vector loads that straddle two are slow."""
    room = np.zeros(dtype.itemsize + LINE_BYTES, np.uint8)
    start = -(room.ctypes.data + _longest_array(dtype)[1]) % LINE_BYTES
    return np.ndarray((), dtype, room, start)


@functools.cache
def _longest_array(dtype: np.dtype[Any]) -> tuple[int, int]:
    """The size and the offset, in bytes, of a record's longest array of doubles."""
    found = [(dtype.itemsize if dtype.base == np.float64 else 0, 0)]
    for field, offset, *_ in (dtype.base.fields or {}).values():
        size, within = _longest_array(field)
        found.append((size, offset + within) if size else (0, 0))
    return max(found)


@functools.cache
def _table_type(kind: Any, dimensions: int) -> Any:
    dtype, element = _layout(kind)
    return _TableType(element, dimensions - dtype.ndim, "C")


@functools.cache
def _layout(kind: Any) -> tuple[np.dtype[Any], Any]:
    """The NumPy and the Numba type of a field."""
    if typing.get_origin(kind) is Annotated:
        container, size = typing.get_args(kind)
        shape = size if isinstance(size, tuple) else (size,)
        is_table = typing.get_origin(container) is Table
        number = {Bytes: np.uint8, Singles: np.float32}.get(container, float)
        dtype, element = _layout(typing.get_args(container)[0] if is_table else number)
        nested = _NestedType(element, shape, dtype.itemsize)
        return np.dtype((dtype.base, shape + dtype.shape)), nested
    if typing.get_origin(plain_form(kind)) is tuple:
        parts = typing.get_args(plain_form(kind))
        dtype, element = _layout(parts[0])
        compiled = getattr(kind, "_numba_type_", types.UniTuple(element, len(parts)))
        return np.dtype((dtype.base, (len(parts), *dtype.shape))), compiled
    if issubclass(kind, Record):
        return kind.dtype, kind._numba_type_
    dtype = np.dtype(np.int64 if issubclass(kind, int) and kind is not bool else kind)
    return dtype, numba.from_dtype(dtype)


class _RecordType(types.Record):
    """Numba's record, with tuple fields, and a name that is the same in every process."""

    def __init__(self, record: type[Record], kinds: dict[str, Any]) -> None:
        offsets: Any = record.dtype.fields
        fields = [
            (name, {"type": kind, "offset": offsets[name][1]}) for name, kind in kinds.items()
        ]
        self.fields = dict(self._normalize_fields(fields))
        self.fields |= {former: self.fields[name] for former, name in record.former_names}
        self.size, self.aligned = record.dtype.itemsize, True
        self.bitwidth = 8 * self.size
        layout = hashlib.sha256(
            str([f"{name}: {kind}" for name, kind in kinds.items()]).encode()
        ).hexdigest()[:8]
        types.Type.__init__(self, f"{record.__name__}_{layout}")

    def __repr__(self) -> str:
        return self.name

    @property
    def mangling_args(self) -> tuple[str, tuple[()]]:
        return self.name, ()

    def can_convert_to(self, context: Any, other: Any) -> None:
        return None


class _NestedType(types.NestedArray):
    """An array inside a record, whose elements may be tuples."""

    def __init__(self, element: Any, shape: tuple[int, ...], itemsize: int) -> None:
        self._itemsize, self._shape = itemsize, shape
        types.Array.__init__(self, element, len(shape), "C", name=f"nested({element}, {shape})")

    @property
    def size(self) -> int:
        return self._itemsize


class _TableType(types.Array):
    """A `Table` passed to a kernel."""


register_model(_RecordType)(datamodel.models.RecordModel)
register_model(_NestedType)(datamodel.models.NestedArrayModel)
register_model(_TableType)(datamodel.models.ArrayModel)


@unbox(_RecordType)
def _unbox_record(kind: Any, record: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(record, "_address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), c.context.get_value_type(kind))
    c.pyapi.decref(address)
    return NativeValue(pointer)


@unbox(_TableType)
def _unbox_table(kind: Any, table: Any, c: Any) -> Any:
    data = c.pyapi.object_getattr_string(table, "_data")
    native = c.unbox(types.Array(kind.dtype, kind.ndim, kind.layout), data)
    c.pyapi.decref(data)
    return native


@intrinsic
def copy_start(context: Any, target: Any, source: Any, left_out: Any) -> Any:
    """In a kernel, copy one record over another, but for so many bytes at its end."""
    if target != source or not isinstance(target, _RecordType):
        return None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = builder.sub(context.get_constant(types.intp, target.size), arguments[2])
        cgutils.raw_memmove(builder, arguments[0], arguments[1], size, 1)
        return context.get_dummy_value()

    return types.none(target, source, types.intp), generate


@kernel
def copy_record(target: Any, source: Any) -> None:
    """Assignment would do it a byte at a time."""
    copy_start(target, source, 0)
