"""Warnings about a scenario that is valid, but is unlikely to be what its author meant."""

import math
from collections.abc import Iterator
from datetime import timedelta

import numpy as np

from adcs.models import igrf
from sim.scenario.abilities import shortfalls
from sim.scenario.margins import thin_margins
from sim.scenario.outline import Outline

STALE_AFTER = timedelta(days=14)
# Wide, since booms and wings add inertia, and a wrong unit is at least 1,000 times off.
_DENSITIES_KG_M3 = (5.0, 50_000.0)
_LONGEST_SIDE_M = 50.0
_FAR_DIAGONALS = 3.0


def doubts(scenario: Outline) -> Iterator[str]:
    wrong_units = [*_bulk(scenario), *_positions(scenario)]
    yield from (*_dates(scenario), *wrong_units, *_faults(scenario), *shortfalls(scenario))
    if not wrong_units:  # which would be the cause of any margin that is thin
        yield from thin_margins(scenario)


def _dates(scenario: Outline) -> Iterator[str]:
    start = scenario.orbit.epoch
    end = start + timedelta(seconds=scenario.steps / scenario.rate_hz)
    age = abs(start - scenario.orbit.elements.epoch)
    if age > STALE_AFTER:
        yield f"the orbit's elements are stale: their epoch is {age.days} days from the start"
    if end.year >= igrf.LAST_YEAR:
        yield (
            f"the date is outside IGRF-14's span ({igrf.FIRST_YEAR} to {igrf.LAST_YEAR}): "
            f"the field of {igrf.LAST_YEAR} is used"
        )


def _bulk(scenario: Outline) -> Iterator[str]:
    """The moments of a solid box sum to its mass times its diagonal squared, over six."""
    craft = scenario.spacecraft
    mass_kg = 6.0 * float(np.trace(craft.inertia_kg_m2)) / max(math.hypot(*craft.size_m), 1e-9) ** 2
    density_kg_m3 = mass_kg / max(math.prod(craft.size_m), 1e-27)
    if not _DENSITIES_KG_M3[0] <= density_kg_m3 <= _DENSITIES_KG_M3[1]:
        yield (
            f"spacecraft.inertia_kg_m2 does not fit spacecraft.size_m: a solid box would weigh "
            f"{mass_kg:.3g} kg, at {density_kg_m3:.3g} kg/m³. Check that they are in kg m² and m"
        )
    elif max(craft.size_m) > _LONGEST_SIDE_M:
        yield f"spacecraft.size_m has a side of {max(craft.size_m):g} m. Check that it is in m"


def _positions(scenario: Outline) -> Iterator[str]:
    craft = scenario.spacecraft
    diagonal_m = math.hypot(*craft.size_m)
    inside = {
        "spacecraft.centre_of_pressure_m": math.hypot(*craft.centre_of_pressure_m),
        "wheels.offset_m": max(map(abs, scenario.wheels.each("offset_m")), default=0.0),
    }
    outside = {
        f"sensors.{name}.position_m": math.hypot(*position_m)
        for name in scenario.sensor_names
        if (position_m := getattr(scenario.sensors[name], "position_m", None))
    }
    for i, panel in enumerate(scenario.panels):
        outside[f"panels.{i}.hinge_m"] = math.hypot(*panel.hinge_m)
        # A wing may be many times as long as its body.
        outside[f"panels.{i}.length_m"] = panel.length_m / 5.0
        outside[f"panels.{i}.width_m"] = panel.width_m / 5.0
    for distances_m, limit_m in ((inside, diagonal_m), (outside, _FAR_DIAGONALS * diagonal_m)):
        for name in (name for name, distance_m in distances_m.items() if distance_m > limit_m):
            yield (
                f"{name} reaches far outside the box of spacecraft.size_m, whose diagonal is "
                f"{diagonal_m:.3g} m. Check that both are in m"
            )


def _faults(scenario: Outline) -> Iterator[str]:
    last_s, end_s = (scenario.steps - 1) / scenario.rate_hz, scenario.steps / scenario.rate_hz
    for i, fault in enumerate(scenario.faults):
        if fault.start_s > last_s:
            yield (
                f"faults.{i} ({fault.target} {fault.kind}) never happens: it starts at "
                f"{fault.start_s:g} s, after the run ends at {end_s:g} s"
            )
