"""What each mode asks of the torquers and of the control law."""

from adcs.compiled import kernel
from adcs.config import Config, SensorKind
from adcs.control.magnetic import b_dot_dipole, drive_torquers, dumping_dipole, track_field
from adcs.control.wheels import failed_wheel_torque
from adcs.estimation.ekf import TORQUE, value_at
from adcs.events import Code, Reason, report
from adcs.flight.modes import is_blind, knows_attitude, knows_rate
from adcs.maths.quaternion import IDENTITY, difference, rotate_back, shortest_rotation
from adcs.maths.vector import ZERO, Vec3, add, cross, norm
from adcs.signals import Commands
from adcs.state import FlightState, Mode


@kernel
def command_torquers(config: Config, state: FlightState, commands: Commands) -> None:
    track_field(config, state)
    field, field_rate = state.last_field_body_t, state.field_rate_t_s
    if knows_attitude(state) and knows_rate(state):  # the same quantities, with far less noise
        field = rotate_back(state.filter.attitude, state.place.field_t)
        field_rate = cross(field, state.filter.rate_rad_s)
    if is_blind(config, state):
        dipole = ZERO
    elif state.modes.mode == Mode.DETUMBLE:
        dipole = b_dot_dipole(config, field, field_rate)
    else:
        dipole = dumping_dipole(config, state, field)
    drive_torquers(config, state, dipole, commands)


@kernel
def set_demand(config: Config, state: FlightState) -> None:
    """With no attitude to steer by, the demand is only to stop turning."""
    ekf, demand, reference = state.filter, state.demand, state.reference
    demand.rate_rad_s = ekf.rate_rad_s
    demand.error, demand.reference_rate_rad_s = IDENTITY, ZERO
    external = add(ekf.modelled_torque_n_m, value_at(ekf, TORQUE))
    demand.external_torque_n_m = add(external, failed_wheel_torque(config, state))
    if state.modes.mode == Mode.SAFE:
        sun_body = _sun_body(config, state)
        if norm(sun_body) > 0.0:
            demand.error = shortest_rotation(sun_body, config.mission.sun_axis_body)
    if knows_attitude(state) and (state.modes.mode != Mode.SAFE or state.three_axis):
        demand.error = difference(reference.attitude, ekf.attitude)
        demand.reference_rate_rad_s = rotate_back(ekf.attitude, reference.rate_rad_s)


@kernel
def _sun_body(config: Config, state: FlightState) -> Vec3:
    """From the estimate if there is one, else from a sun sensor, else zero."""
    if knows_attitude(state):
        return rotate_back(state.filter.attitude, state.place.to_sun_m)
    for i in range(config.sensor_count):
        if config.sensors[i].kind == SensorKind.SUN and state.observations[i].fused:
            return state.observations[i].measured
    return ZERO


@kernel
def note_fallback(state: FlightState, failed: bool) -> None:
    if failed and not state.fallback:
        report(state.log, Code.CONTROL_FALLBACK, 0, Reason.LAW_FAILED)
    elif state.fallback and not failed:
        report(state.log, Code.CONTROL_RESTORED, 0, Reason.CLEARED)
    state.fallback = failed
