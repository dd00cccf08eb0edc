"""Point the axes that have no wheel: a time-varying LQR over the field of the coming orbit.

Torquers give nothing about the field. A law that only projects the torque it wants fails, so this
one plans to use each axis while the field allows. Its states are the attitude error e, a momentum h
and a steady disturbance d:

    e′ = M h        h′ = K e + C h + m × B + d

With no wheels, h is that of the body's rate against the reference, M is the inverse inertia, and K
has the stiffness of the gravity gradient. With two, h is the error of the whole momentum, and M is
the part of the inverse inertia about the third axis.
"""

import math

from adcs.compiled import kernel
from adcs.config import Config
from adcs.maths.matrix import (
    EYE,
    ZEROS,
    Mat3,
    inverse,
    isotropic,
    outer,
    skew,
    symmetric,
    trace,
)
from adcs.maths.quaternion import (
    Quat,
    conjugate,
    from_rotation_vector,
    multiply,
    rotate,
    rotate_back,
    to_matrix,
    to_rotation_vector,
)
from adcs.maths.vector import ZERO, Vec3, blend, cross, dot, norm, unit
from adcs.models.torques import gravity_gradient_torque
from adcs.models.window import Window, look_up
from adcs.state import FlightState, MagneticPlan

_INTERVALS = 96  # in an orbit
_VERTICALS = 4  # in an orbit, which is exact for what repeats twice in one
_SERIES_TERMS = 6
_LINEAR_RAD = 1.0
_STEADY_S = 200.0  # over which the disturbance is averaged
# Each of these costs as much as a radian of error. The acceleration is that in the usual field.
_RATE_RAD_S = 0.01, 0.02  # with no wheels, and with two
_ACCELERATION_RAD_S2 = 4e-5, 4e-4
_STORED_RAD_S = 0.2  # the rate that the wheels' momentum would give the body


@kernel
def plan_ahead(config: Config, state: FlightState, window: Window) -> None:
    """The Riccati recursion, from an orbit ahead back to the end of the first interval."""
    plan, period_s = state.plan, math.tau / config.gains.orbit_rad_s
    dt = period_s / _INTERVALS
    if plan.made_s <= state.time_s < plan.made_s + 0.5 * dt and plan.dt_s > 0.0:
        return
    plan.made_s, plan.dt_s = state.time_s, dt
    frame = multiply(state.filter.attitude, conjugate(_error(state)))
    turning = rotate_back(frame, state.reference.rate_rad_s)
    momentum_cost = _linearise(config, state, frame, turning)
    a, p = plan.transition, plan.cost
    for i in range(3):
        for j in range(3):
            p[i, j] = ZEROS
    for k in range(_INTERVALS - 1, 0, -1):
        time_s = state.time_s + (k + 0.5) * dt  # past the window's end, the orbit before stands in
        look_up(window, time_s - period_s if time_s > window.end_s else time_s, plan.place)
        turned = multiply(frame, from_rotation_vector((k + 0.5) * dt * turning))
        inverse_weight = _riccati_terms(plan, skew(rotate_back(turned, plan.place.field_t)))
        for i in range(3):
            for j in range(i, 3):
                total = -plan.bpa[i].T @ inverse_weight @ plan.bpa[j]
                for m in range(3):
                    total += a[m, i].T @ plan.pa[m, j]
                p[i, j], p[j, i] = total, total.T
            p[i, i] = symmetric(p[i, i])
        p[0, 0] += EYE
        p[1, 1] += momentum_cost


@kernel
def planned_dipole(config: Config, state: FlightState, outside_n_m: Vec3) -> Vec3:
    """`outside_n_m` is the torque that no dipole causes."""
    plan, demand, inertia, error = state.plan, state.demand, config.body.inertia, _error(state)
    turning, axes = rotate(error, demand.reference_rate_rad_s), to_matrix(error)
    steady = inertia @ turning
    if state.wheel_rank == 0:
        axes = _model_axes(config, axes)
        momentum = axes @ (inertia @ (demand.rate_rad_s - demand.reference_rate_rad_s))
        # The model has the gradient's change with the error, so only its value on target is left.
        position = rotate_back(state.filter.attitude, state.place.position_m)
        pushed = axes @ (outside_n_m - gravity_gradient_torque(config.gradient_inertia, position))
        pushed += gravity_gradient_torque(config.gradient_inertia, rotate(error, position))
    else:
        momentum = axes @ (inertia @ demand.rate_rad_s + demand.wheel_momentum_n_m_s) - steady
        pushed = axes @ outside_n_m
    weight = min(state.motion.dt_s / _STEADY_S, 1.0)
    plan.disturbance_n_m = blend(plan.disturbance_n_m, pushed - cross(turning, steady), weight)

    angles = to_rotation_vector(error)
    states = (min(_LINEAR_RAD / norm(angles), 1.0) * angles, momentum, plan.disturbance_n_m)
    field = rotate_back(state.filter.attitude, state.place.field_t)
    inverse_weight, gradient = _riccati_terms(plan, skew(field) @ axes.T), ZERO
    for i in range(3):
        gradient -= plan.bpa[i] @ states[i]
    return inverse_weight @ gradient


@kernel
def _model_axes(config: Config, to_reference: Mat3) -> Mat3:
    """The matrix that takes a torque or a momentum from body axes into the model's.

    The part of the inverse inertia that all axes share holds in any axes, and so in the
    reference's, where the coming field is known. The rest turns with the body: taken in the
    reference's axes, a torque across a tilted boom would seem to spin it.
    """
    inertia = config.body.inertia
    greatest = max(inertia[0][0], inertia[1][1], inertia[2][2])
    return EYE + inertia / greatest @ (to_reference - EYE)


@kernel
def _error(state: FlightState) -> Quat:
    """The part of the attitude error that is left to the torquers."""
    error, lame = state.demand.error, state.lame_axis
    if state.wheel_rank == 0:
        return error
    return from_rotation_vector(dot(lame, to_rotation_vector(error)) * lame)


@kernel
def _linearise(config: Config, state: FlightState, frame: Quat, turning: Vec3) -> Mat3:
    """Fill in the transition over one interval and the dipole's cost. Returns the momentum's."""
    plan, inertia, gains, lame = state.plan, config.body.inertia, config.gains, state.lame_axis
    mean_inertia, spin = trace(inertia) / 3.0, skew(turning)
    if state.wheel_rank == 2:
        mobility = outer(lame, lame) / dot(lame, inertia @ lame)
        stiffness, coupling = ZEROS, -spin
        stored_cost, which = 1.0 / (mean_inertia * _STORED_RAD_S) ** 2, 1
    else:
        mobility, gyroscopic = config.body.inverse_inertia, skew(inertia @ turning) - spin @ inertia
        stiffness = gyroscopic @ spin + _gradient_stiffness(config, state, frame, turning)
        coupling = (gyroscopic - inertia @ spin) @ mobility
        stored_cost, which = 0.0, 0
    _discretise(plan, mobility, stiffness, coupling)
    usual_field_t = gains.magnetic_torque_n_m / gains.dipole_a_m2
    costly_n_m = min(mean_inertia * _ACCELERATION_RAD_S2[which], 3.0 * gains.magnetic_torque_n_m)
    plan.dipole_cost = (usual_field_t / costly_n_m) ** 2
    return mobility @ mobility / _RATE_RAD_S[which] ** 2 + isotropic(stored_cost)


@kernel
def _riccati_terms(plan: MagneticPlan, torques: Mat3) -> Mat3:
    """Fill in P A and Bᵀ P A, and return (R + Bᵀ P B)⁻¹. `torques` has a row for each dipole."""
    a, p = plan.transition, plan.cost
    inputs = torques @ a[0, 2].T, torques @ a[1, 2].T
    for j in range(3):
        for i in range(3):
            plan.pa[i, j] = ZEROS
            for m in range(3):
                plan.pa[i, j] += p[i, m] @ a[m, j]
        by_error, by_momentum = plan.pa[0, j], plan.pa[1, j]
        plan.bpa[j] = inputs[0] @ by_error + inputs[1] @ by_momentum
    total = isotropic(plan.dipole_cost)
    for i in range(2):
        for j in range(2):
            total += inputs[i] @ p[i, j] @ inputs[j].T
    return inverse(total)


@kernel
def _gradient_stiffness(config: Config, state: FlightState, frame: Quat, turning: Vec3) -> Mat3:
    """The gravity gradient's torque for each radian of error, as a mean over the coming orbit."""
    place, inertia, total = state.place, config.gradient_inertia, ZEROS
    up, normal = unit(place.position_m), unit(cross(place.position_m, place.velocity_m_s))
    orbit_rad_s = config.gains.orbit_rad_s
    for k in range(_VERTICALS):
        angle = math.tau * k / _VERTICALS
        turned = multiply(frame, from_rotation_vector(angle / orbit_rad_s * turning))
        vertical = rotate_back(turned, rotate(from_rotation_vector(angle * normal), up))
        total += (skew(vertical) @ inertia - skew(inertia @ vertical)) @ skew(vertical)
    return 3.0 * orbit_rad_s**2 / _VERTICALS * total


@kernel
def _discretise(plan: MagneticPlan, mobility: Mat3, stiffness: Mat3, coupling: Mat3) -> None:
    """The exponential of the model over an interval, by Horner's rule on each column of blocks."""
    for j in range(3):
        first, second, third = (
            EYE if j == 0 else ZEROS,
            EYE if j == 1 else ZEROS,
            EYE if j == 2 else ZEROS,
        )
        e, h = first, second
        for k in range(_SERIES_TERMS, 0, -1):
            dt = plan.dt_s / k
            e, h = first + dt * (mobility @ h), second + dt * (stiffness @ e + coupling @ h + third)
        plan.transition[0, j], plan.transition[1, j], plan.transition[2, j] = e, h, third
