"""Every bound that the schema declares, found by walking the schema."""

import math

import pytest
from pydantic import BaseModel

from adcs.errors import InputError
from sim import load_scenario
from sim.scenario.loading import BUILT_IN

FAULT = {"faults": [{"target": "magnetometer", "kind": "bias"}]}
SIDES = {"ge": -1, "gt": -1, "le": 1, "lt": 1}


def keys(value, prefix=""):
    """Each key below a value: its section's class, its dotted name and its field."""
    if isinstance(value, BaseModel):
        for name, field in type(value).model_fields.items():
            yield type(value), prefix + name, field
            yield from keys(getattr(value, name), f"{prefix}{name}.")
    elif isinstance(value, dict | tuple):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from keys(each, f"{prefix}{name}.")


def bounds():
    found = {}
    for base in BUILT_IN:
        for section, name, field in keys(load_scenario(base, FAULT)):
            for limit in field.metadata:
                for side in SIDES.keys() & set(dir(limit)):
                    bound = getattr(limit, side)
                    case = pytest.param(base, name, side, bound, id=f"{name}-{side}-{bound}")
                    found.setdefault((section, name.rpartition(".")[2], side, bound), case)
    return sorted(found.values(), key=lambda case: case.id)


def complaint(base, name, value):
    try:
        load_scenario(base, FAULT | {name: value})
    except InputError as error:
        return str(error)
    return ""


@pytest.mark.parametrize(("base", "name", "side", "bound"), bounds())
def test_a_value_just_beyond_a_bound_is_refused_by_its_key(base, name, side, bound):
    is_whole = "valid integer" in complaint(base, name, 0.5)
    beyond = bound + SIDES[side] if is_whole else math.nextafter(bound, SIDES[side] * math.inf)
    refusal = f"{name}: must be {'less' if SIDES[side] > 0 else 'greater'} than"
    assert refusal in complaint(base, name, beyond)
    assert (refusal in complaint(base, name, bound)) == (side in ("gt", "lt"))


def test_the_walk_finds_bounds_in_every_kind_of_place():
    names = {case.values[1].rpartition(".")[2] for case in bounds()}
    assert names >= {"rate_hz", "inclination_deg", "field_of_view_deg", "horizon_s", "moves"}


@pytest.mark.parametrize(
    ("name", "value"),
    [("orbit.raan_deg", 2e12), ("orbit.raan_deg", -2e12), ("seed", -1), ("duration_s", 0)],
)
def test_a_key_with_no_bound_of_its_own_has_that_of_its_kind(name, value):
    assert f"{name}: must be" in complaint("reflection", name, value)
