"""Open a log with its map and its orbit, as `adcs replay` and `adcs calibrate` both do."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from adcs.compiled.records import Floats
from adcs.errors import InputError
from adcs.models.elements import Elements
from adcs_tools.logs.reading.channels import ATTITUDE, check_channel, continuous
from adcs_tools.logs.reading.log import Log, read_log
from adcs_tools.logs.reading.log_map import AttitudeChannel, Channel, LogMap, load_map
from adcs_tools.logs.reading.track import Track
from sim import design
from sim.readers.orbits import read_history
from sim.scenario.hardware import SENSOR_KINDS
from sim.scenario.loading import BUILT_IN, load_scenario
from sim.scenario.schema import Scenario

# Flight code needs some orbit, even where nothing in the log depends on it.
_STAND_IN_REV_DAY = 15.0


@dataclass(frozen=True)
class OrbitChoice:
    """The orbit given on the command line, which takes the place of the map's."""

    file: Path | None = None
    satellite: str | None = None


@dataclass(frozen=True)
class OpenLog:
    """`channels` has each one by its key in the map, with the quantity that it measures.

    Quaternions are in GCRS. `orbit_age` is None where there is no orbit and `track` a stand-in.
    """

    map_path: Path
    map: LogMap
    base: Scenario | None
    channels: dict[str, tuple[Channel, str]]
    log: Log
    track: Track
    orbit_age: timedelta | None

    @property
    def kinds(self) -> dict[str, str]:
        return {name: self.channels[f"sensors.{name}"][1] for name in self.map.sensors}

    def dipoles_a_m2(self, rows: slice = slice(None)) -> Floats | None:
        """The torquers' dipole in body axes from each row on, if the log has it."""
        if self.base is None or "dipoles" not in self.log.channels:
            return None
        axes = np.array([design.normalised(axis) for axis in self.base.torquers.axes])
        return np.nan_to_num(self.log.channels["dipoles"][rows]) @ axes

    def dipoles_when_read_a_m2(self) -> Floats | None:
        """A row's readings are taken before its commands."""
        dipoles = self.dipoles_a_m2()
        return None if dipoles is None else np.vstack([dipoles[:1], dipoles[:-1]])


def open_log(paths: Sequence[Path], map_path: Path, orbit: OrbitChoice) -> OpenLog:
    return open_with(paths, load_map(map_path), map_path, orbit)


def open_with(
    paths: Sequence[Path], log_map: LogMap, map_path: Path, orbit: OrbitChoice
) -> OpenLog:
    base = _base_scenario(map_path, log_map)
    channels = mapped_channels(map_path, log_map, base)
    sets = _element_sets(map_path, log_map, orbit, base)
    needy = [name for name, (channel, kind) in channels.items() if _needs_orbit(channel, kind)]
    needy += ["attitude"] if log_map.attitude and log_map.attitude.held == "nadir" else []
    needy += ["--satellite"] if orbit.satellite else ["satellite"] if log_map.satellite else []
    if needy and not sets:
        raise InputError(
            f"{needy[0]} needs an orbit: give --orbit a TLE or an OMM "
            f'from the time of the log, or put orbit = "FILE" in {map_path}'
        )
    log = read_log(paths, log_map, channels, [each.epoch for each in sets])
    track = Track(sets or [_stand_in(log)], log.times_s[0])
    times_s = log.times_s - log.times_s[0]
    age = track.check(times_s) if sets else None
    for name, (channel, _) in channels.items():
        if isinstance(channel, AttitudeChannel) and channel.frame != "inertial":
            rows = np.flatnonzero(~np.isnan(log.channels[name][:, 0]))
            if len(rows):
                relative = Rotation.from_quat(log.channels[name][rows], scalar_first=True)
                turned = track.frames(channel.frame, times_s[rows]) * relative
                log.channels[name][rows] = continuous(turned.as_quat(scalar_first=True))
    return OpenLog(map_path, log_map, base, channels, log, track, age)


def mapped_channels(
    source: Path, log_map: LogMap, base: Scenario | None
) -> dict[str, tuple[Channel, str]]:
    """Each channel by its key in the map, with the quantity that it measures."""
    channels: dict[str, tuple[Channel, str]] = {}
    for name, sensor in log_map.sensors.items():
        known = base.sensors[name].kind if base and name in base.sensors else None
        kind = sensor.kind or known or name.replace("_", "-")
        if kind not in SENSOR_KINDS or known not in (None, kind):
            choices = f"{known}, as in the scenario" if known else ", ".join(SENSOR_KINDS)
            raise InputError(f"{source}: sensors.{name}.kind: must be given as one of {choices}")
        if kind == "photodiode" and not known and "boresight" not in (sensor.model_extra or {}):
            raise InputError(f"{source}: sensors.{name}.boresight: is missing. Say how it faces")
        channels[f"sensors.{name}"] = sensor, kind
    channels |= {name: (channel, name) for name, channel in log_map.actuators.items()}
    if log_map.onboard:
        channels["onboard"] = log_map.onboard, ATTITUDE
    for name, (channel, quantity) in channels.items():
        count = len((base.torquers if name == "dipoles" else base.wheels).axes) if base else None
        try:
            check_channel(channel, quantity, count)
        except ValueError as error:
            raise InputError(f"{source}: {name}.{error}") from None
    return channels


def _needs_orbit(channel: Channel, quantity: str) -> bool:
    if quantity == ATTITUDE:
        return isinstance(channel, AttitudeChannel) and channel.frame == "orbit"
    return quantity in SENSOR_KINDS and quantity != "gyro"


def _base_scenario(map_path: Path, log_map: LogMap) -> Scenario | None:
    name = log_map.scenario
    if name is None:
        return None
    return load_scenario(name if name in BUILT_IN else map_path.parent / name)


def _element_sets(
    map_path: Path, log_map: LogMap, orbit: OrbitChoice, base: Scenario | None
) -> list[Elements]:
    file = orbit.file or (log_map.orbit and map_path.parent / log_map.orbit)
    if file:
        return [each.elements for each in read_history(file, orbit.satellite or log_map.satellite)]
    return [] if base is None or orbit.satellite else [base.orbit.elements]


def _stand_in(log: Log) -> Elements:
    epoch = datetime.fromtimestamp(log.times_s[0], UTC)
    return Elements(epoch, _STAND_IN_REV_DAY, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
