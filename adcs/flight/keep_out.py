"""Steer slews round the keep-out cones.

A turn about one axis sweeps each guarded axis along a circle, whose nearest approach to a direction
has a closed form. If the direct turn comes too near, the slew goes by the nearest waypoint from
which both legs are clear.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.events import Code, Reason, report
from adcs.flight.pointing import direction_of
from adcs.maths.matrix import Mat3
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
    to_rotation_vector,
)
from adcs.maths.vector import (
    ZERO,
    Vec3,
    angle_between,
    cross,
    dot,
    norm,
    perpendicular,
    unit,
)
from adcs.models.window import Place
from adcs.state import FlightState

_HOLD_RAD = math.radians(3.0)  # a target nearer than this to a cone is moved away
_FLY_RAD, _PLAN_RAD = math.radians(5.0), math.radians(12.0)  # the room that a slew keeps, and plans
_AXES, _SIZES = 32, 4  # of the turns from the direct path's middle that are tried as waypoints
_GOLDEN_ANGLE_RAD = math.pi * (3.0 - math.sqrt(5.0))


@kernel
def next_goal(config: Config, state: FlightState) -> tuple[Quat, bool]:
    """The attitude to turn toward now, and whether that is the reference itself."""
    detour, now, wanted = state.detour, state.filter.attitude, state.reference.attitude
    goal = _outside(config, state, wanted, _HOLD_RAD)
    barred = is_barred(config, state, state.reference.target, wanted)
    if _room(config, state, now, now) < 0.5 * _HOLD_RAD:
        detour.active = False
        return _outside(config, state, now, _PLAN_RAD), False
    ends = min(_room(config, state, now, now), _room(config, state, goal, goal)) - 1e-3
    if _room(config, state, now, goal) >= min(_PLAN_RAD if detour.active else _FLY_RAD, ends):
        detour.active = False
        return goal, not barred
    arrived = norm(_turn(now, detour.waypoint)) < _HOLD_RAD
    clear = _room(config, state, now, detour.waypoint) >= min(_FLY_RAD, ends)
    if not detour.active or arrived or not clear or state.reference.steps == 1:
        if not detour.active:
            report(state.log, Code.DETOUR, state.reference.target, Reason.KEEP_OUT)
        detour.active, detour.waypoint = True, _waypoint(config, state, goal, min(_PLAN_RAD, ends))
    return detour.waypoint, False


@kernel
def is_barred(config: Config, state: FlightState, target: int, attitude: Quat) -> bool:
    """Whether a target's attitude lies in a cone, which is reported when it begins."""
    barred, detour = _room(config, state, attitude, attitude) < _HOLD_RAD, state.detour
    if barred:
        if state.steps >= detour.barred_until_step:
            report(state.log, Code.TARGET_BARRED, target, Reason.KEEP_OUT)
        detour.barred_until_step = state.steps + 2
    return barred


@kernel
def is_clear(config: Config, place: Place, earth_axes: Mat3, attitude: Quat) -> bool:
    """Whether an attitude is clear of every cone, by the room that a slew keeps."""
    clear = True
    for i in range(config.mission.cone_count):
        cone = config.mission.cones[i]
        source = direction_of(cone.of, ZERO, place, earth_axes)
        clear &= angle_between(rotate(attitude, cone.axis), source) > cone.half_angle_rad + _FLY_RAD
    return clear


@kernel
def _waypoint(config: Config, state: FlightState, goal: Quat, wanted_rad: float) -> Quat:
    """The nearest waypoint with two clear legs. With none, the present attitude: it waits."""
    now = state.filter.attitude
    middle = multiply(from_rotation_vector(0.5 * _turn(now, goal)), now)
    best, least = now, math.inf
    for i in range(_AXES * _SIZES):
        z, around = 1.0 - (2.0 * (i % _AXES) + 1.0) / _AXES, i * _GOLDEN_ANGLE_RAD
        out, size = math.sqrt(1.0 - z * z), 0.75 * math.pi * (1 + i // _AXES) / _SIZES
        aside = size * Vec3(out * math.cos(around), out * math.sin(around), z)
        tried = multiply(from_rotation_vector(aside), middle)
        room = min(_room(config, state, now, tried), _room(config, state, tried, goal))
        length = norm(_turn(now, tried)) + norm(_turn(tried, goal))
        cost = length + 100.0 * max(wanted_rad - room, 0.0)
        if room > 0.0 and cost < least:
            best, least = tried, cost
    return best


@kernel
def _turn(start: Quat, end: Quat) -> Vec3:
    return to_rotation_vector(multiply(end, conjugate(start)))


@kernel
def _room(config: Config, state: FlightState, start: Quat, end: Quat) -> float:
    """The least angle between any guarded axis and its cone's edge, over a turn."""
    turn, room = _turn(start, end), math.pi
    axis = unit(turn)
    for i in range(config.mission.cone_count):
        cone = config.mission.cones[i]
        source = direction_of(cone.of, ZERO, state.place, state.earth_axes)
        guarded = rotate(start, cone.axis)
        # After turning by θ, the cosine to the source is fixed + a cos θ + b sin θ.
        fixed = dot(axis, guarded) * dot(axis, source)
        a, b = dot(guarded, source) - fixed, dot(cross(axis, guarded), source)
        nearest = max(a, a * math.cos(norm(turn)) + b * math.sin(norm(turn)))
        if 0.0 < math.atan2(b, a) < norm(turn):
            nearest = math.sqrt(a * a + b * b)
        room = min(room, math.acos(max(min(fixed + nearest, 1.0), -1.0)) - cone.half_angle_rad)
    return room


@kernel
def _outside(config: Config, state: FlightState, attitude: Quat, margin_rad: float) -> Quat:
    """The attitude, turned out of each cone by the shortest way."""
    for i in range(config.mission.cone_count):
        cone = config.mission.cones[i]
        source = direction_of(cone.of, ZERO, state.place, state.earth_axes)
        guarded = rotate(attitude, cone.axis)
        depth = cone.half_angle_rad + margin_rad - angle_between(guarded, source)
        if depth > 0.0:
            away = cross(source, guarded)
            away = unit(away) if norm(away) > 1e-9 else perpendicular(source)
            attitude = multiply(from_rotation_vector(depth * away), attitude)
    return attitude
