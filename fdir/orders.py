"""Readmit the devices that the ground has asked for. One that is still faulty is found again."""

from adcs.compiled import kernel
from adcs.config import Config
from adcs.events import Reason
from adcs.state import FlightState
from adcs.suspects import Suspect, suspect_number
from fdir.health import Health
from fdir.responses import Finding, respond


@kernel
def obey_readmissions(health: Health, config: Config, state: FlightState) -> None:
    why = Reason.COMMANDED.value
    for i in range(config.sensor_count):
        if _take_order(config, state, Suspect.SENSOR.value, i) and state.sensors[i].isolated:
            health.sensors[i].relapses = 0
            respond(config, state, health, Finding.SENSOR_CLEARED.value, i, why)
    for i in range(config.wheel_count):
        tachometer = health.tachometers[i]
        if state.wheels[i].blind and not tachometer.blamed:  # the state was rebuilt
            tachometer.blamed, tachometer.rested = True, state.wheels[i].failed
        if _take_order(config, state, Suspect.TACHOMETER.value, i) and tachometer.blamed:
            tachometer.relapses, state.wheels[i].started = 0, False
            respond(config, state, health, Finding.TACHOMETER_CLEARED.value, i, why)
        if _take_order(config, state, Suspect.WHEEL.value, i) and state.wheels[i].failed:
            health.wheels[i].retries, health.wheels[i].overloaded_s = 0, 0.0
            tachometer.rested = False
            respond(config, state, health, Finding.WHEEL_WORKS.value, i, why)
    for i in range(config.torquer_count):
        if _take_order(config, state, Suspect.TORQUER.value, i) and state.torquers[i].failed:
            health.torquers[i].retries = 0
            respond(config, state, health, Finding.TORQUER_WORKS.value, i, why)


@kernel
def _take_order(config: Config, state: FlightState, kind: int, index: int) -> bool:
    diagnosis = state.diagnoses[suspect_number(config, kind, index)]
    ordered, diagnosis.readmit = diagnosis.readmit, False
    return ordered
