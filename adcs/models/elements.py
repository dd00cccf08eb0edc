"""The mean elements that SGP4 propagates."""

import math
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from sgp4.api import WGS72, Satrec

from adcs.models.constants import EARTH_MU

_SGP4_ORIGIN = datetime(1949, 12, 31, tzinfo=UTC)


@dataclass(frozen=True)
class Elements:
    """What a TLE or an OMM says about an orbit. `epoch` is in UTC."""

    epoch: datetime
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar: float = 0.0

    @property
    def period_s(self) -> float:
        return 86400.0 / self.mean_motion_rev_day

    @property
    def semi_major_axis_m(self) -> float:
        return (EARTH_MU * (self.period_s / math.tau) ** 2) ** (1 / 3)

    def propagator(self) -> Satrec:
        satellite = Satrec()
        satellite.sgp4init(
            WGS72,
            "i",
            0,  # the catalogue number and the mean motion's derivatives do not enter SGP4
            (self.epoch - _SGP4_ORIGIN) / timedelta(days=1),
            self.bstar,
            0.0,
            0.0,
            self.eccentricity,
            math.radians(self.perigee_deg),
            math.radians(self.inclination_deg),
            math.radians(self.mean_anomaly_deg),
            self.mean_motion_rev_day * math.tau / 1440.0,
            math.radians(self.raan_deg),
        )
        return satellite
