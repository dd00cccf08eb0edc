"""The varied flights that detectors learn from and are scored on."""

from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from adcs.compiled.records import Floats
from fdir.detectors import Detector
from sim.closed_loop import ClosedLoop
from sim.randomness import stream
from sim.run import simulate
from sim.scenario.loading import typical_tolerances
from sim.scenario.schema import Scenario

STEPS = 4000
_FAULT_KINDS = ("bias", "noise", "spike", "sign-flip", "drift")  # the rest need no detector
_FAULT_SPACING_STEPS = 250
_DETECTABLE_SIGMAS = 6.0


class Flight(NamedTuple):
    """One row a step."""

    features: Floats
    usable: NDArray[np.bool_]  # [step, sensor]: the detector was asked about it
    faulty: NDArray[np.bool_]
    reflection: bool


def varied(base: Scenario, seed: int, index: int) -> Scenario:
    """Another date, orbit plane, start and task, with or without reflection. Odd ones have faults.

    While a satellite follows the Sun nearly all its sun readings are reflected, so on that alone
    "flag them all" would look perfect. Half are of hardware with build errors.
    """
    rng = stream(seed, f"training flight {index}")
    tumbling = rng.random() < 0.3
    changes: dict[str, Any] = {
        "seed": int(rng.integers(2**62, 2**63)),  # far from any seed that a person would type
        "duration_s": STEPS / base.rate_hz,
        "orbit.epoch": base.orbit.epoch + timedelta(days=rng.uniform(0, 365)),
        "orbit.elements_epoch": None,
        "orbit.raan_deg": rng.uniform(0, 360),
        "orbit.mean_anomaly_deg": rng.uniform(0, 360),
        "orbit.inclination_deg": rng.choice([base.orbit.inclination_deg, rng.uniform(20, 100)]),
        "initial.error_deg": rng.choice([0.0, rng.uniform(0, 180)]),
        "initial.rate_deg_s": rng.normal(0, 3, 3) * tumbling,
        "knowledge.attitude_known": base.knowledge.attitude_known and rng.random() < 0.8,
        "reflection.enabled": index % 3 != 0,
        "reflection.hinge_error_deg": rng.choice([0.0, rng.normal(0, 0.5), rng.normal(0, 1)]),
        "control.law": "quaternion-feedback",
        "fdir.detector": "oracle",
        "fdir.oracle_accuracy": 1.0,
        "fdir.passive": False,
        "fdir.recovery": str(rng.choice(["ignore", "unfold"])),
        "faults": [],
    }
    if rng.random() < 0.4:
        changes["mission.sunlit"] = str(rng.choice(["nadir", "inertial"]))
        changes["mission.inertial_quaternion"] = rng.normal(size=4)
    if index % 4 >= 2:
        changes |= typical_tolerances(base)
    healthy = base.changed(changes)
    return healthy.changed({"faults": _faults(healthy, rng)}) if index % 2 else healthy


def _faults(base: Scenario, rng: np.random.Generator) -> list[dict[str, Any]]:
    """Faults on sensors that have something to see, so that seldom-lit ones get their share."""
    log, faults = simulate(base).telemetry, []
    for start in range(_FAULT_SPACING_STEPS, STEPS, _FAULT_SPACING_STEPS):
        seeing = [name for name in base.sensor_names if log[f"{name}_valid"][start:][:10].any()]
        kind = str(rng.choice(_FAULT_KINDS))
        fault = {
            "target": str(rng.choice(seeing or base.sensor_names)),
            "kind": kind,
            "start_s": start / base.rate_hz,
            "duration_s": rng.uniform(10, 120) / base.rate_hz,
        }
        if kind == "drift":
            fault["size_sigma"] = rng.uniform(2, 4) * base.rate_hz
        elif kind != "sign-flip":
            fault["size_sigma"] = _DETECTABLE_SIGMAS * 10 ** rng.uniform(0, 1)
        faults.append(fault)
    return faults


def fly(scenario: Scenario, detector: Detector) -> Flight:
    """Fly with a detector, keeping the features that it was shown."""
    loop = ClosedLoop(scenario, detector=detector._replace(feature_rows=scenario.steps))
    chunks = [chunk.columns for chunk in loop.chunks()]

    def by_sensor(field: str) -> NDArray[Any]:
        names = scenario.sensor_names
        return np.vstack([np.transpose([c[f"{name}_{field}"] for name in names]) for c in chunks])

    return Flight(
        loop.state.supervisor.detector.features,
        by_sensor("residual_variance") > 0,
        by_sensor("faulty"),
        scenario.reflection.enabled,
    )
