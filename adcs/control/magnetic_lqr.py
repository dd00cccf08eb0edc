"""Point the axes that have no wheel: a time-varying LQR over the field of the coming orbit.

Torquers give nothing about the field. A law that only projects the torque it wants fails, so this
one plans to use each axis while the field allows. It serves no wheels, and two. Its states are the
attitude error e, the error h of the whole momentum, and a steady disturbance d:

    e′ = A e + M h        h′ = −ω₀ × h + m × B + d

They are in the reference's axes, where the field is known and the model holds far from the target.
M is the inverse inertia, or with two wheels its part about the third axis.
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
    to_rotation_vector,
)
from adcs.maths.vector import ZERO, Vec3, blend, cross, dot, norm
from adcs.models.window import Window, look_up
from adcs.state import FlightState, MagneticPlan

_INTERVALS = 96  # in an orbit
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
    momentum_cost = _linearise(config, state, turning)
    a, p = plan.transition, plan.cost
    for i in range(3):
        for j in range(3):
            p[i, j] = ZEROS
    for k in range(_INTERVALS - 1, 0, -1):
        time_s = state.time_s + (k + 0.5) * dt  # past the window's end, the orbit before stands in
        look_up(window, time_s - period_s if time_s > window.end_s else time_s, plan.place)
        turned = multiply(frame, from_rotation_vector((k + 0.5) * dt * turning))
        inverse_weight = _riccati_terms(plan, rotate_back(turned, plan.place.field_t))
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
    turning = rotate(error, demand.reference_rate_rad_s)
    steady = inertia @ turning
    pushed = rotate(error, outside_n_m) - cross(turning, steady)
    weight = min(state.motion.dt_s / _STEADY_S, 1.0)
    plan.disturbance_n_m = blend(plan.disturbance_n_m, pushed, weight)

    momentum = rotate(error, inertia @ demand.rate_rad_s + demand.wheel_momentum_n_m_s)
    angles = to_rotation_vector(error)
    angles = min(_LINEAR_RAD / norm(angles), 1.0) * angles
    states = (angles, momentum - steady, plan.disturbance_n_m)
    field = rotate(error, rotate_back(state.filter.attitude, state.place.field_t))
    inverse_weight, gradient = _riccati_terms(plan, field), ZERO
    for i in range(3):
        gradient -= plan.bpa[i] @ states[i]
    return rotate_back(error, inverse_weight @ gradient)


@kernel
def _error(state: FlightState) -> Quat:
    """The part of the attitude error that is left to the torquers."""
    error, lame = state.demand.error, state.lame_axis
    if state.wheel_rank == 0:
        return error
    return from_rotation_vector(dot(lame, to_rotation_vector(error)) * lame)


@kernel
def _linearise(config: Config, state: FlightState, turning: Vec3) -> Mat3:
    """Fill in the transition over one interval and the dipole's cost. Returns the momentum's."""
    plan, body, gains, lame = state.plan, config.body, config.gains, state.lame_axis
    dt, a, mean_inertia = plan.dt_s, plan.transition, trace(body.inertia) / 3.0
    mobility, stored_cost, which = body.inverse_inertia, 0.0, 0
    drift = mobility @ skew(body.inertia @ turning) - skew(turning)
    if state.wheel_rank == 2:
        mobility = outer(lame, lame) / dot(lame, body.inertia @ lame)
        drift, stored_cost, which = ZEROS, 1.0 / (mean_inertia * _STORED_RAD_S) ** 2, 1
    swing = -dt * skew(turning)
    a[0, 0], a[1, 1], a[2, 2] = _exponential(dt * drift), _exponential(swing), EYE
    coupling = dt * (drift @ mobility) + mobility @ swing
    a[0, 1] = dt * (mobility + 0.5 * coupling)
    a[0, 2], a[1, 2] = 0.5 * dt * dt * mobility, dt * (EYE + 0.5 * swing)
    usual_field_t = gains.magnetic_torque_n_m / gains.dipole_a_m2
    costly_n_m = min(mean_inertia * _ACCELERATION_RAD_S2[which], 3.0 * gains.magnetic_torque_n_m)
    plan.dipole_cost = (usual_field_t / costly_n_m) ** 2
    return mobility @ mobility / _RATE_RAD_S[which] ** 2 + isotropic(stored_cost)


@kernel
def _riccati_terms(plan: MagneticPlan, field_t: Vec3) -> Mat3:
    """Fill in P A and Bᵀ P A for one field, and return (R + Bᵀ P B)⁻¹."""
    a, p = plan.transition, plan.cost
    inputs = skew(field_t) @ a[0, 2].T, skew(field_t) @ a[1, 2].T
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
def _exponential(m: Mat3) -> Mat3:
    return EYE + m @ (EYE + 0.5 * m)
