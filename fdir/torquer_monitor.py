"""Find torquers that are dead, stuck or reversed.

While pointing, an unexplained torque makes the filter learn the torquers' gains afresh, and a gain
near 0 or −1 names the culprit. A tumble hides that from the filter. There the body's momentum is
watched: if it does not fall as it should, the torquers are tried one at a time.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.detumble import ahead, least_rate_rad_s
from adcs.estimation.ekf import forget, inflate, variance_at
from adcs.events import Code, Reason, report
from adcs.flight.actuation import coming_field
from adcs.flight.modes import has_gyro, is_tracking
from adcs.maths.matrix import EYE, outer, trace
from adcs.maths.vector import cross, dot, norm
from adcs.state import FlightState, Mode
from fdir.responses import Finding, respond
from fdir.settings import Case

_TELLING_CHANGE = 0.12  # of the momentum, which the inertia's error sways by a few percent
_LEAST_RATE_RAD_S = math.radians(3.0)  # below this, other torques rival the torquers'
_LONGEST_TEST_S = 1500.0
_SMOOTHING_S = 20.0
_FAILED_GAIN, _DEAD_GAIN = 0.4, 0.25  # between the two, a torquer is weak but worth keeping
_ACCUSED_S = 6000.0
_CALM_S, _CALM_RAD_S = 30.0, math.radians(0.5)


@kernel
def watch_torquers(case: Case, config: Config, state: FlightState) -> None:
    if state.modes.mode == Mode.DETUMBLE:
        _watch_detumbling(case, config, state)
        return
    case.spin_down.running, state.lone_torquer = False, 0
    first, ekf = config.layout.torquer_gain, state.filter
    case.calm_s = (case.calm_s + state.motion.dt_s) * _is_calm(case, config, state)
    for axis in range(3 if first and case.calm_s > _CALM_S else 0):
        gain = 1.0 + ekf.values[first + axis]
        if gain > _FAILED_GAIN or variance_at(ekf, first + axis) > _sure(gain) ** 2:
            continue
        for i in range(config.torquer_count):
            torquer = config.torquers[i]
            if torquer.axis[axis] * torquer.share[axis] > 0.8 and not case.torquers[i].condemned:
                accuse_torquer(case, config, state, i, gain)


@kernel
def accuse_torquer(case: Case, config: Config, state: FlightState, index: int, gain: float) -> None:
    """A small, steady dipole is easily confused with a disturbance, so a bad gain counts twice."""
    standing, first = case.torquers[index], config.layout.torquer_gain
    convicted = case.passive or state.time_s < standing.accused_until_s
    standing.suspected = gain < _FAILED_GAIN and not convicted
    standing.accused_until_s = state.time_s + _ACCUSED_S if standing.suspected else 0.0
    if convicted and (gain < _DEAD_GAIN or case.passive):
        _judge(case, config, state, index, gain)
    for axis in range(3 if gain < _FAILED_GAIN and not case.passive else 0):
        if abs(config.torquers[index].axis[axis]) > 0.5:
            forget(config, state.filter, first + axis, first + axis + 1)
            if standing.suspected:
                inflate(state.filter, first, outer(EYE[axis], EYE[axis]))
            state.health.alignments += 1  # so that no rewind brings it back


@kernel
def _is_calm(case: Case, config: Config, state: FlightState) -> bool:
    """An error in the wheels' momentum passes for a torque, the more so in a fast turn."""
    calm = has_gyro(config, state) and not (case.inquiry.open or case.field_unproven)
    for i in range(config.wheel_count):
        wheel = state.wheels[i]
        calm &= norm(state.filter.rate_rad_s) < _CALM_RAD_S and (wheel.failed or not wheel.blind)
    return calm


@kernel
def _sure(gain: float) -> float:
    """The σ with which a gain is surely not one, and surely on its side of −0.5."""
    return min((1.0 - gain) / 4.5, abs(gain + 0.5) / 3.0)


@kernel
def _judge(case: Case, config: Config, state: FlightState, index: int, gain: float) -> None:
    if gain < _FAILED_GAIN:
        finding = Finding.TORQUER_REVERSED if gain < -0.5 else Finding.TORQUER_LOST
        case.torquers[index].condemned = case.passive or finding == Finding.TORQUER_LOST
        respond(config, state, case, finding.value, index, Reason.MOMENTUM_BALANCE.value)


@kernel
def _watch_detumbling(case: Case, config: Config, state: FlightState) -> None:
    test, inertia, dt = case.spin_down, config.body.inertia, state.motion.dt_s
    rate, field = state.filter.rate_rad_s, coming_field(config, state)
    from_rate = has_gyro(config, state) or is_tracking(config, state)
    if from_rate:
        field = ahead(field, rate, -dt)  # as it was while the last command acted
        # The body's energy, as a momentum. The wheels' own would hide a growing rate.
        mean_inertia, rate_rad_s = trace(inertia) / 3.0, norm(rate)
        size = math.sqrt(mean_inertia * dot(rate, inertia @ rate))
        expected = (
            dot(cross(state.motion.dipole_a_m2, field), rate) * mean_inertia / max(size, 1e-12)
        )
    else:  # roughly, from the magnetometer: B-dot takes momentum in proportion to its dipole
        rate_rad_s = least_rate_rad_s(state)
        size = rate_rad_s * trace(inertia) / 3.0
        expected = -0.1 * norm(cross(state.motion.dipole_a_m2, field))
    if rate_rad_s < _LEAST_RATE_RAD_S:  # no test can end now, and one torquer cannot do the rest
        state.lone_torquer = 0
    if not test.running or from_rate != test.from_rate or rate_rad_s < _LEAST_RATE_RAD_S:
        test.running, test.from_rate = True, from_rate
        test.since_s, test.momentum, test.settling_s = state.time_s, size, 4.0 * _SMOOTHING_S
    test.momentum += min(dt / _SMOOTHING_S, 1.0) * (size - test.momentum)
    if test.settling_s > 0.0:
        test.settling_s -= dt
        test.start, test.expected = test.momentum, 0.0
    test.expected += expected * dt
    if test.expected > _TELLING_CHANGE * test.start:  # the law itself has steered some back
        test.settling_s = 2.0 * _SMOOTHING_S
    informative = -test.expected > _TELLING_CHANGE * test.start
    if not informative and state.time_s < test.since_s + _LONGEST_TEST_S:
        return

    gain = (test.momentum - test.start) / test.expected if informative else 1.0
    if not from_rate:  # then only a plain growth counts
        gain = -1.0 if gain < -8.0 else 1.0
    test.since_s, test.settling_s = (
        state.time_s,
        2.0 * _SMOOTHING_S * (state.lone_torquer > 0 or gain < _FAILED_GAIN),
    )
    if state.lone_torquer:
        _judge(case, config, state, state.lone_torquer - 1, gain)
        state.lone_torquer = (state.lone_torquer + 1) % (config.torquer_count + 1)
    elif gain < _FAILED_GAIN:
        report(state.log, Code.DETUMBLE_FAILING, 0, Reason.MOMENTUM_BALANCE)
        state.lone_torquer = 0 if case.passive else 1
