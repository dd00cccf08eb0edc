"""Near-Earth SGP4 as kernels, for a computer that has no Python.

The equations and their symbols are those of Spacetrack Report No. 3 (Hoots and Roehrich, 1980), as
corrected by Vallado and others (2006). Lengths are in Earth radii and times in minutes, on WGS 72.
"""

import math

from adcs.compiled import Record, kernel
from adcs.maths.vector import Vec3

DEEP_SPACE_MIN = 225.0  # from this period up, the Sun and the Moon matter
_RADIUS_KM = 6378.135
_KE = 60.0 / math.sqrt(_RADIUS_KM**3 / 398600.8)
_J2, _J3, _J4 = 0.001082616, -0.00000253881, -0.00000165597
_CIRCULAR = 1e-4


class MeanElements(Record):
    """The mean elements of a TLE or an OMM."""

    epoch_unix_s: float
    mean_motion_rev_day: float
    eccentricity: float
    inclination_deg: float
    raan_deg: float
    perigee_deg: float
    mean_anomaly_deg: float
    bstar_per_earth_radius: float


class Propagator(Record):
    """What SGP4 works out once for a set of elements."""

    n: float
    a: float
    e: float
    inclination: float
    node: float
    perigee: float
    anomaly: float
    node_rate: float
    perigee_rate: float
    anomaly_rate: float
    eta: float
    node_drag: float
    perigee_drag: float
    anomaly_drag: float
    bstar_c4: float
    bstar_c5: float
    shrinking: tuple[float, float, float, float]  # C1, D2, D3, D4
    gaining: tuple[float, float, float, float]  # of the longitude, by t² to t⁵


@kernel
def mean_motion(elements: MeanElements) -> float:
    """Brouwer's, in radians a minute, from the Kozai mean motion that elements give."""
    n = elements.mean_motion_rev_day * math.tau / 1440.0
    theta, beta2 = math.cos(math.radians(elements.inclination_deg)), 1.0 - elements.eccentricity**2
    oblateness = 0.75 * _J2 * (3.0 * theta**2 - 1.0) / beta2**1.5
    a1 = (_KE / n) ** (2.0 / 3.0)
    delta1 = oblateness / a1**2
    a0 = a1 * (1.0 - delta1 / 3.0 - delta1**2 - 134.0 / 81.0 * delta1**3)
    return n / (1.0 + oblateness / a0**2)


@kernel
def is_deep_space(elements: MeanElements) -> bool:
    return math.tau / mean_motion(elements) >= DEEP_SPACE_MIN


@kernel
def prepare(elements: MeanElements, p: Propagator) -> None:
    p.n, p.e = mean_motion(elements), elements.eccentricity
    p.a = (_KE / p.n) ** (2.0 / 3.0)
    p.inclination, p.node = math.radians(elements.inclination_deg), math.radians(elements.raan_deg)
    p.perigee = math.radians(elements.perigee_deg)
    p.anomaly = math.radians(elements.mean_anomaly_deg)

    theta, beta2 = math.cos(p.inclination), 1.0 - p.e**2
    t2, inverse_p2 = theta**2, 1.0 / (p.a * beta2) ** 2
    first = 1.5 * _J2 * inverse_p2 * p.n
    second, fourth = 0.5 * first * _J2 * inverse_p2, -15.0 / 32.0 * _J4 * inverse_p2**2 * p.n
    p.anomaly_rate = p.n + math.sqrt(beta2) * (
        0.5 * first * (3.0 * t2 - 1.0) + second * (13.0 - 78.0 * t2 + 137.0 * t2**2) / 16.0
    )
    p.perigee_rate = (
        0.5 * first * (5.0 * t2 - 1.0)
        + second * (7.0 - 114.0 * t2 + 395.0 * t2**2) / 16.0
        + fourth * (3.0 - 36.0 * t2 + 49.0 * t2**2)
    )
    p.node_rate = theta * (
        0.5 * second * (4.0 - 19.0 * t2) + 2.0 * fourth * (3.0 - 7.0 * t2) - first
    )
    _prepare_drag(p, elements.bstar_per_earth_radius)
    p.node_drag = -3.5 * beta2 * first * theta * p.shrinking[0]


@kernel
def _prepare_drag(p: Propagator, bstar: float) -> None:
    a, e, beta2, t2 = p.a, p.e, 1.0 - p.e**2, math.cos(p.inclination) ** 2
    perigee_km = (a * (1.0 - e) - 1.0) * _RADIUS_KM
    s_km = min(max(perigee_km - 78.0, 20.0), 78.0)
    s = 1.0 + s_km / _RADIUS_KM
    xi = 1.0 / (a - s)
    p.eta = eta = a * e * xi
    eta2, psi2 = eta**2, abs(1.0 - eta**2)
    density = ((120.0 - s_km) / _RADIUS_KM * xi) ** 4
    weight = density / psi2**3.5

    zonal = 0.375 * _J2 * xi / psi2 * (3.0 * t2 - 1.0) * (8.0 + 3.0 * eta2 * (8.0 + eta2))
    c1 = bstar * weight * p.n * (a * (1.0 + 1.5 * eta2 + e * eta * (4.0 + eta2)) + zonal)
    steady = -3.0 * (3.0 * t2 - 1.0) * (1.0 - 2.0 * e * eta + eta2 * (1.5 - 0.5 * e * eta))
    turning = 0.75 * (1.0 - t2) * (2.0 * eta2 - e * eta * (1.0 + eta2)) * math.cos(2.0 * p.perigee)
    round_earth = eta * (2.0 + 0.5 * eta2) + e * (0.5 + 2.0 * eta2)
    common = 2.0 * bstar * weight * a * beta2
    p.bstar_c4 = common * p.n * (round_earth - _J2 * xi / (a * psi2) * (steady + turning))

    p.bstar_c5 = p.perigee_drag = p.anomaly_drag = 0.0
    p.shrinking, p.gaining = (c1, 0.0, 0.0, 0.0), (1.5 * c1, 0.0, 0.0, 0.0)
    if perigee_km < 220.0:  # the model drops its higher terms there
        return
    p.bstar_c5 = common * (1.0 + 2.75 * (eta2 + e * eta) + e * eta * eta2)
    if e > _CIRCULAR:
        c3 = -2.0 * density * xi * _J3 / _J2 * p.n * math.sin(p.inclination) / e
        p.perigee_drag = bstar * c3 * math.cos(p.perigee)
        p.anomaly_drag = -2.0 / 3.0 * density * bstar / (e * eta)
    d2 = 4.0 * a * xi * c1**2
    d3 = 4.0 / 3.0 * a * xi**2 * (17.0 * a + s) * c1**3
    d4 = 2.0 / 3.0 * a**2 * xi**3 * (221.0 * a + 31.0 * s) * c1**4
    p.shrinking = (c1, d2, d3, d4)
    p.gaining = (
        1.5 * c1,
        d2 + 2.0 * c1**2,
        0.25 * (3.0 * d3 + 12.0 * c1 * d2 + 10.0 * c1**3),
        0.2 * (3.0 * d4 + 12.0 * c1 * d3 + 6.0 * d2**2 + 30.0 * c1**2 * d2 + 15.0 * c1**4),
    )


@kernel
def propagate(p: Propagator, since_epoch_s: float) -> tuple[bool, Vec3, Vec3]:
    """Whether the orbit still holds, and the position in m and velocity in m/s, in TEME."""
    t = since_epoch_s / 60.0
    drifted = p.anomaly + p.anomaly_rate * t
    swing = (1.0 + p.eta * math.cos(drifted)) ** 3 - (1.0 + p.eta * math.cos(p.anomaly)) ** 3
    shift = p.perigee_drag * t + p.anomaly_drag * swing
    anomaly, perigee = drifted + shift, p.perigee + p.perigee_rate * t - shift
    node = p.node + (p.node_rate + p.node_drag * t) * t
    root = 1.0 - t * _cubic(p.shrinking, t)
    e = p.e - p.bstar_c4 * t - p.bstar_c5 * (math.sin(anomaly) - math.sin(p.anomaly))
    holds = root > 0.0 and -0.001 <= e < 1.0
    a, e = p.a * root**2, max(e, 1e-6)

    theta, sin_i = math.cos(p.inclination), math.sin(p.inclination)
    long_period = -0.5 * _J3 / _J2 * sin_i / (a * (1.0 - e * e))
    ax, ay = e * math.cos(perigee), e * math.sin(perigee) + long_period
    argument = anomaly + perigee + p.n * t * t * _cubic(p.gaining, t)
    argument += 0.5 * long_period * ax * (3.0 + 5.0 * theta) / max(1.0 + theta, 1.5e-12)
    radius, position, velocity = _osculate(a, ax, ay, argument % math.tau, node, p.inclination)
    metres = 1e3 * _RADIUS_KM
    return holds and radius >= 1.0, metres * position, metres * _KE / 60.0 * velocity


@kernel
def _cubic(c: tuple[float, float, float, float], t: float) -> float:
    return c[0] + t * (c[1] + t * (c[2] + t * c[3]))


@kernel
def _osculate(
    a: float, ax: float, ay: float, argument: float, node: float, inclination: float
) -> tuple[float, Vec3, Vec3]:
    """Solve Kepler's equation and add the short-period terms. The radius is NaN if it cannot be."""
    angle = argument
    for _ in range(10):
        sin, cos = math.sin(angle), math.cos(angle)
        change = (argument - ay * cos + ax * sin - angle) / (1.0 - ax * cos - ay * sin)
        angle += min(max(change, -0.95), 0.95)
        if abs(change) < 1e-12:
            break
    sin, cos = math.sin(angle), math.cos(angle)
    e_cos, e_sin = ax * cos + ay * sin, ax * sin - ay * cos
    beta = math.sqrt(1.0 - ax * ax - ay * ay)
    latus, r, lean = a * beta**2, a * (1.0 - e_cos), e_sin / (1.0 + beta)
    u = math.atan2(sin - ay - ax * lean, cos - ax + ay * lean)

    theta, sin_2u, cos_2u = math.cos(inclination), math.sin(2.0 * u), math.cos(2.0 * u)
    t2, k1, k2 = theta**2, 0.5 * _J2 / latus, 0.5 * _J2 / latus**2
    radius = r * (1.0 - 1.5 * k2 * beta * (3.0 * t2 - 1.0)) + 0.5 * k1 * (1.0 - t2) * cos_2u
    climb = math.sqrt(a) * e_sin / r - k1 * (1.0 - t2) * sin_2u / a**1.5
    sweep = math.sqrt(latus) / r + k1 * ((1.0 - t2) * cos_2u + 1.5 * (3.0 * t2 - 1.0)) / a**1.5
    u -= 0.25 * k2 * (7.0 * t2 - 1.0) * sin_2u
    node += 1.5 * k2 * theta * sin_2u
    inclination += 1.5 * k2 * theta * math.sin(inclination) * cos_2u

    to_node, cos_i = Vec3(math.cos(node), math.sin(node), 0.0), math.cos(inclination)
    to_apex = Vec3(-to_node[1] * cos_i, to_node[0] * cos_i, math.sin(inclination))
    up = math.cos(u) * to_node + math.sin(u) * to_apex
    ahead = -math.sin(u) * to_node + math.cos(u) * to_apex
    return radius, radius * up, climb * up + sweep * ahead
