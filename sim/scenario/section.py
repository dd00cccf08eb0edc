"""What all parts of a scenario share: the base class and the kinds of value."""

import difflib
import math
from collections.abc import Iterable
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, model_validator
from pydantic_core import PydanticCustomError, PydanticKnownError

T = TypeVar("T")

_HUGE = 1e12


def _within(least: float, most: float, *, exclusive: bool = False) -> AfterValidator:
    """The range of a kind of value. As a `Field` it would replace the bounds of the key itself."""

    def check(value: float) -> float:
        if exclusive and value <= least:
            raise PydanticKnownError("greater_than", {"gt": least})
        if value < least:
            raise PydanticKnownError("greater_than_equal", {"ge": least})
        if value > most:
            raise PydanticKnownError("less_than_equal", {"le": most})
        return value

    return AfterValidator(check)


Number = Annotated[float, Strict(), _within(-_HUGE, _HUGE)]
Positive = Annotated[float, Strict(), _within(0, _HUGE, exclusive=True)]
NotNegative = Annotated[float, Strict(), _within(0, _HUGE)]
Whole = Annotated[int, Strict(), _within(0, math.inf)]
Switch = Annotated[bool, Strict()]
Triple = tuple[Number, Number, Number]


def _not_zero(values: tuple[float, ...]) -> tuple[float, ...]:
    if math.hypot(*values) < 1e-9:
        raise ValueError("must not be all zeros")
    return values


Axis = Annotated[Triple, AfterValidator(_not_zero)]
Quaternion = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_not_zero)]


def key(default: Any, description: str, **limits: Any) -> Any:
    """A scenario key. `adcs init` prints its description. A default of ... makes it required."""
    return Field(default, description=description, **limits)


def refuse(name: str, problem: str) -> PydanticCustomError:
    """An error that a whole section's validator lays at one of its keys."""
    return PydanticCustomError("at_key", "{problem}", {"key": name, "problem": problem})


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The cure for a word that is not among the choices."""
    choices = list(choices)
    # A key that lacks its unit is nearer the truth than any spelling mistake.
    near = [choice for choice in choices if choice.startswith(f"{word}_")]
    near = near or difflib.get_close_matches(word.lower(), choices, 1)
    return f"Did you mean {near[0]}?" if near else f"Choose from: {', '.join(choices)}"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _know_every_key(cls, data: Any) -> Any:
        for name in data if isinstance(data, dict) else ():
            if name not in cls.model_fields:
                known = {"key": str(name), "known": list(cls.model_fields)}
                raise PydanticCustomError("unknown_key", "no such key", known)
        return data
