"""Flight code's parameters, from a scenario."""

from typing import Any

from adcs.config import Config
from adcs.control.feedback import QuaternionFeedback
from adcs.flight.step import Parameters
from adcs.ports import command_torque
from fdir.detectors import Detector, Method, detect
from fdir.model import load_detector
from fdir.settings import Recovery, Settings
from fdir.supervisor import Supervisor
from sim import design
from sim.onboard.config import flight_config
from sim.onboard.plug_ins import load_plug_in
from sim.scenario.schema import Scenario
from sim.scenario.software import PLUG_IN_MARK


def flight_parameters(scenario: Scenario, law: Any = None, detector: Any = None) -> Parameters:
    """`law` and `detector`, if given, stand in for those that the scenario names."""
    config = flight_config(scenario)
    own_law = law is not None or PLUG_IN_MARK in scenario.control.law
    config.law_drives_torquers = own_law and not scenario.wheels.axes
    supervisor = Supervisor(
        _settings(scenario), _detector(scenario, config) if detector is None else detector
    )
    return Parameters(config, _law(scenario, config) if law is None else law, supervisor)


def _law(scenario: Scenario, config: Config) -> Any:
    control = scenario.control
    if PLUG_IN_MARK in control.law:
        return load_plug_in("control.law", control.law, control.options, command_torque)
    if control.law == "quaternion-feedback" or scenario.wheels.rank in (1, 2):
        return QuaternionFeedback()
    from sim.onboard.mpc.laws import mpc_law  # runs with other laws neither import nor compile it

    return mpc_law(scenario, config)


def _detector(scenario: Scenario, config: Config) -> Any:
    fdir = scenario.fdir
    if PLUG_IN_MARK in fdir.detector:
        return load_plug_in("fdir.detector", fdir.detector, fdir.options, detect)
    if fdir.detector in ("tree", "forest"):
        return load_detector(fdir.model, fdir.detector, config, scenario.sensor_names)
    return Detector(int(Method[fdir.detector.upper()]))


def _settings(scenario: Scenario) -> Settings:
    fdir = scenario.fdir
    settings = Settings(
        recovery=Recovery[fdir.recovery.upper().replace("-", "_")],
        passive=fdir.passive,
        guards_sensors=fdir.detector != "none",
        tests_sensors=fdir.detector not in ("none", "oracle"),
        false_alarms_per_s=fdir.false_alarms_per_day / 86400.0,
        isolate_after=fdir.isolate_after,
        readmit_after=fdir.readmit_after,
        backtrack_steps=fdir.backtrack_steps,
        self_test_s=fdir.self_test_s,
        mirrors=design.mirrors(scenario),
    )
    for i, name in enumerate(scenario.sensor_names):
        settings.apertures[i] = design.aperture(scenario, name)
    return settings
