"""What each mode asks of the wheels and the torquers, whichever of them there are."""

from adcs.compiled import kernel
from adcs.config import Config
from adcs.control.detumble import ahead, b_dot_dipole, damping_dipole
from adcs.control.magnetic import dipole_for, drive_torquers, dumping_torque
from adcs.control.magnetic_lqr import planned_dipole
from adcs.control.stiffness import momentum_bias, spin_torque
from adcs.control.wheels import idle_wheel_torque
from adcs.estimation.ekf import SETTLED, TORQUE, value_at, whole_dipole
from adcs.events import Code, Reason, report
from adcs.flight.guard import is_braking
from adcs.flight.keep_out import next_goal
from adcs.flight.modes import is_tracking, knows_attitude, knows_rate
from adcs.flight.sun_search import face_sun
from adcs.maths.quaternion import IDENTITY, difference, from_rotation_vector, rotate_back
from adcs.maths.vector import ZERO, Vec3, by_axis, cross, dot, norm
from adcs.signals import Commands
from adcs.state import FlightState, Mode

_USUAL_EXCESS = 0.5  # of the torquers' gain. More is a fault, which is not to be made up for


@kernel
def set_demand(config: Config, state: FlightState) -> None:
    """Tell the law its error. With no attitude it stops turning."""
    ekf, demand, reference = state.filter, state.demand, state.reference
    demand.rate_rad_s = ekf.rate_rad_s
    demand.error, demand.reference_rate_rad_s = IDENTITY, ZERO
    external = ekf.modelled_torque_n_m + value_at(ekf, TORQUE)
    external += idle_wheel_torque(config, state)
    demand.external_torque_n_m = external
    if is_braking(state):
        demand.rate_rad_s, demand.external_torque_n_m = state.guard.rate_rad_s, ZERO
    elif state.search.active:
        face_sun(config, state)
    elif knows_attitude(state):
        goal, is_direct = reference.attitude, True
        if config.mission.cone_count:
            goal, is_direct = next_goal(config, state)
        demand.error = difference(goal, ekf.attitude)
        if is_direct:
            demand.reference_rate_rad_s = rotate_back(ekf.attitude, reference.rate_rad_s)
            # To every law, a reference that speeds up is the same as a torque the other way.
            acceleration = rotate_back(ekf.attitude, reference.acceleration_rad_s2)
            demand.external_torque_n_m -= config.body.inertia @ acceleration
    if norm(state.nod_rad) > 0.0 and not (is_braking(state) or config.mission.cone_count):
        demand.error = difference(from_rotation_vector(state.nod_rad), demand.error)


@kernel
def _magnetic_torque(config: Config, state: FlightState) -> Vec3:
    """The part of the filter's modelled torque that the dipoles caused, in the last step."""
    field = rotate_back(state.filter.attitude, state.place.field_t)
    dipole = whole_dipole(config, state.filter, state.motion.dipole_a_m2)
    return cross(dipole, ahead(field, state.filter.rate_rad_s, -0.5 * state.motion.dt_s))


@kernel
def uses_law(config: Config, state: FlightState) -> bool:
    """The scenario's control law needs three wheels, unless it was written for the torquers."""
    fits = state.wheel_rank == 3 or config.law_drives_torquers
    return fits and state.modes.mode != Mode.SAFE and _is_oriented(state) and not is_braking(state)


@kernel
def _is_oriented(state: FlightState) -> bool:
    return knows_attitude(state) and not state.search.active


@kernel
def uses_plan(config: Config, state: FlightState) -> bool:
    """Whether the torquers' LQR flies the axes that have no wheel."""
    if config.torquer_count == 0 or state.modes.mode == Mode.DETUMBLE or not _is_oriented(state):
        return False
    steady = config.mission.pointings[state.reference.target].spin_rad_s == 0.0
    return state.wheel_rank == 2 or (config.wheel_count == 0 and steady)


@kernel
def coming_field(config: Config, state: FlightState) -> Vec3:
    """The field in body axes in the middle of the coming step, from the estimate if it is good."""
    track, rate = state.field, state.filter.rate_rad_s
    if _is_oriented(state) and is_tracking(config, state) and not state.ephemeris_expired:
        field, age_s = rotate_back(state.filter.attitude, state.place.field_t), 0.0
    else:
        field, age_s = track.field_t, state.time_s - track.sampled_s
    return (
        ahead(field, rate, min(age_s, 10.0) + 0.5 * config.period_s) if knows_rate(state) else field
    )


@kernel
def share_out(config: Config, state: FlightState, torque: Vec3, commands: Commands) -> Vec3:
    """Command the torquers, and return the wheels' torque. `torque` is the control law's."""
    field, demand, dipole = coming_field(config, state), state.demand, ZERO
    pointing = config.mission.pointings[state.reference.target]
    if state.modes.mode == Mode.DETUMBLE and not is_tracking(config, state):
        dipole = b_dot_dipole(config, state)
    elif state.modes.mode == Mode.DETUMBLE:
        oriented = knows_attitude(state) and state.filter.unsettled <= SETTLED
        dipole = damping_dipole(config, state, field, oriented and not state.ephemeris_expired)
    elif state.wheel_rank == 3:
        dipole = dipole_for(dumping_torque(config, state), field)
    elif not (knows_rate(state) or state.search.active):
        dipole = b_dot_dipole(config, state)
    else:
        outside = ZERO
        if not state.search.active:
            outside = demand.external_torque_n_m - _magnetic_torque(config, state)
        if uses_law(config, state) and not state.fallback:
            dipole = dipole_for(torque, field)
        elif uses_plan(config, state):
            dipole = planned_dipole(config, state, outside)
        elif state.wheel_rank == 2:
            dipole = damping_dipole(config, state, field, False)
        elif state.wheel_rank == 1 and pointing.spin_rad_s == 0.0:
            torque, magnetic = momentum_bias(config, state)
            dipole = dipole_for(magnetic - outside, field)
        else:
            spin_rad_s = pointing.spin_rad_s or config.mission.safe_spin_rad_s
            torque, magnetic = ZERO, spin_torque(config, state, pointing.axis, spin_rad_s)
            dipole = dipole_for(magnetic, field)
        residual = whole_dipole(config, state.filter, ZERO)
        dipole -= residual - dot(residual, field) / dot(field, field) * field
    excess = value_at(state.filter, config.layout.torquer_gain)
    if norm(excess) < _USUAL_EXCESS:
        dipole -= by_axis(excess, dipole)
    drive_torquers(config, state, dipole, field, commands)
    return torque


@kernel
def note_fallback(state: FlightState, failed: bool) -> None:
    if failed and not state.fallback:
        report(state.log, Code.CONTROL_FALLBACK, 0, Reason.LAW_FAILED)
    elif state.fallback and not failed:
        report(state.log, Code.CONTROL_RESTORED, 0, Reason.CLEARED)
    state.fallback = failed
