"""A flight process's load, from a scenario and whatever has been uploaded since."""

import dataclasses

from adcs.compiled.sources import source_digest
from adcs.errors import InputError
from adcs.executive.load import Load, Uploads
from adcs.models.elements import Elements
from sim.onboard.config import flight_ephemeris
from sim.onboard.parameters import flight_parameters
from sim.readers.tle import read_tle
from sim.scenario.layers import parse_setting
from sim.scenario.schema import Scenario

_UPLOADABLE = (
    "control",
    "estimator",
    "fdir",
    "knowledge",
    "mission",
    "modes",
    "panels",
    "pointing",
    "sensors",
    "spacecraft",
    "torquers",
    "wheels",
)


def flight_load(scenario: Scenario, uploads: Uploads) -> Load:
    if uploads.settings:
        scenario = _with_settings(scenario, uploads.settings)
    ephemeris = flight_ephemeris(scenario)
    if uploads.tle is not None:
        ephemeris = dataclasses.replace(ephemeris, elements=_elements(uploads.tle))
    names, release = tuple(scenario.sensor_names), source_digest(__name__) or ""
    return Load(flight_parameters(scenario), ephemeris, names, scenario.rate_hz, release)


def _with_settings(scenario: Scenario, settings: tuple[str, ...]) -> Scenario:
    """Nothing that names a file may change, so an upload can neither read one nor run one."""
    changes = dict(map(parse_setting, settings))
    for key in changes:
        if key.partition(".")[0] not in _UPLOADABLE:
            raise InputError(f"{key} cannot be uploaded; keys under {', '.join(_UPLOADABLE)} can")
    changed = scenario.changed(changes)
    if _code_and_models(changed) != _code_and_models(scenario):
        raise InputError("the law, the detector and their models cannot change in flight")
    return changed


def _code_and_models(scenario: Scenario) -> object:
    control, fdir = scenario.control, scenario.fdir
    return control.law, control.model, fdir.detector, fdir.model


def _elements(tle: str) -> Elements:
    entries = list(read_tle("the TLE", tle))
    if len(entries) != 1:
        raise InputError(f"the upload holds {len(entries)} two-line element sets; send exactly one")
    return entries[0].elements()
