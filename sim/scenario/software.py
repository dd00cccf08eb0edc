"""The scenario's flight software: what it knows, where it points, and how it guards and steers."""

from pathlib import Path
from typing import Any, Literal, Self

from pydantic import field_validator, model_validator

from fdir.settings import MAX_BACKTRACK_STEPS
from sim.scenario.section import (
    NotNegative,
    Number,
    Positive,
    Section,
    Switch,
    Triple,
    Whole,
    key,
    refuse,
    suggestion,
)

LAWS = (
    "quaternion-feedback",
    "koopman-mpc",
    "linear-mpc",
    "nonlinear-mpc",
    "pinn-mpc",
    "hybrid-mpc",
)
DETECTORS = ("none", "oracle", "gate", "tree", "forest")
RECOVERIES = ("none", "ignore", "replace", "backtrack", "backtrack-ignore", "best-two", "unfold")
PLUG_IN_MARK = ".py:"


def _choose(value: str, choices: tuple[str, ...], plug_in: bool = False) -> str:
    if value in choices or (plug_in and PLUG_IN_MARK in value):
        return value
    raise ValueError(f"there is no {value!r}. {suggestion(value, choices)}")


class Knowledge(Section):
    """What flight code has wrong."""

    inertia_error: Number | Triple = key(
        0.02, "Relative, for each axis; one value e stands for [e, -e, e]"
    )
    density_factor: NotNegative = key(2.0, "Its air density over that of the table by height")
    friction_factor: NotNegative = key(0.8, "Its wheel friction over the true one")
    field_degree: Whole = key(10, "Where its IGRF is cut", ge=1, le=13)
    along_track_error_m: Number = key(1000.0, "Of its orbit elements")
    clock_error_s: NotNegative = key(0.0, "Tolerance of its clock", le=600)
    tolerance_factor: NotNegative = key(
        1.0, "The true build errors over their tolerances. Flight code is not told", le=20
    )
    attitude_known: Switch = key(True, "False starts the filter with no attitude or rate")
    attitude_error_deg: NotNegative = key(5.0, "Of its first estimate, if it has one", le=180)
    rate_error_deg_s: NotNegative = key(0.05, "Of its first estimate, if it has one", le=20)

    @field_validator("inertia_error")
    @classmethod
    def _stay_an_inertia(cls, value: float | Triple) -> float | Triple:
        if any(abs(each) > 0.9 for each in (value if isinstance(value, tuple) else (value,))):
            raise ValueError("must be between -0.9 and 0.9: it is a fraction, not a percentage")
        return value


class Estimator(Section):
    """How wrong the filter takes its model to be."""

    disturbance_n_m: Positive | None = key(
        None, "The size of unmodelled torque; by default worked out from the body and the orbit"
    )
    inertia_doubt: NotNegative | None = key(
        None, "Relative; by default the largest knowledge.inertia_error, and at least 0.02", le=1
    )
    residual_dipole_a_m2: Triple = key((0.0, 0.0, 0.0), "A known calibration, in body axes")
    dipole_tolerance_a_m2: NotNegative | None = key(
        None, "Of that, 1σ an axis; by default the size of what it leaves out"
    )
    gyro_driven: Switch = key(False, "Use no dynamics: integrate the gyro. For an unknown inertia")
    acceleration_deg_s2: Positive = key(2.0, "If gyro-driven, how fast the rate may change, 1σ")
    time_jitter_s: NotNegative = key(0.0, "1σ error of the readings' times", le=10)


class Control(Section):
    """The control law."""

    law: str = key(LAWS[0], f"{', '.join(LAWS)}, or your own as FILE.py:CLASS")
    model: Path | None = key(None, "The file of a learned law")
    options: dict[str, Any] = key({}, "The fields of your own class")
    attitude_gain_per_s: Positive | None = key(
        None, "Closing speed for each radian of error; by default from rate_hz and the lag"
    )
    rate_gain_per_s: Positive | None = key(
        None, "Acceleration for each rad/s of error; by default from rate_hz and the lag"
    )
    braking_fraction: Positive = key(
        0.7, "The part of the torque that slews plan to brake on", le=1
    )

    @field_validator("law")
    @classmethod
    def _exist(cls, value: str) -> str:
        return _choose(value, LAWS, plug_in=True)


class Mpc(Section):
    """The five MPC laws. For small errors they have the two gains of [control]."""

    objective: Literal["attitude", "rate"] = key(
        "attitude", "attitude, or rate: only stop turning, at whatever attitude"
    )
    moves: Whole = key(6, "Torques in a plan, each held longer than the last", ge=2, le=12)
    horizon_s: Positive | None = key(
        None, "How far a plan looks; by default 1.3 times the longest stop", le=600
    )
    torque_change_weight: NotNegative = key(
        0.1, "The cost of a change of torque, over that of the torque", le=1000
    )
    braking_fraction: Positive = key(
        0.75, "The part of the torque that plans may use after the first move", ge=0.05, le=1
    )
    max_iterations: Whole = key(
        150, "Of the solver; if it needs more, quaternion feedback flies that step", ge=1, le=10**4
    )
    handover_deg: Positive = key(1.0, "Below this, hybrid-mpc takes the linear model", le=180)
    handback_deg: Positive = key(2.0, "Above this, it takes the network again", le=180)

    @model_validator(mode="after")
    def _have_hysteresis(self) -> Self:
        if self.handback_deg < self.handover_deg:
            raise refuse("handback_deg", "must be at least handover_deg")
        return self


class Fdir(Section):
    """Fault detection, isolation and recovery."""

    detector: str = key("gate", f"{', '.join(DETECTORS)}, or your own as FILE.py:CLASS")
    recovery: str = key("ignore", ", ".join(RECOVERIES))
    model: Path | None = key(None, "From adcs train detector; by default a shipped one that fits")
    options: dict[str, Any] = key({}, "The fields of your own class")
    passive: Switch = key(False, "Report what the detectors find, and act on none of it")
    gate_sigma: Positive = key(5.0, "The gate's radius", ge=1)
    false_alarms_per_day: Positive = key(
        0.01, "How often the likelihood-ratio test may find a fault where there is none", le=1000
    )
    isolate_after: Whole = key(
        3, "Flagged readings before a sensor is isolated; 0 for never", le=10**6
    )
    self_test_s: NotNegative = key(
        0.0, "Between tests of each torquer and spare wheel; 0 tests only a suspected one"
    )
    readmit_after: Whole = key(5, "Good readings in a row before it is used again", ge=1, le=10**6)
    backtrack_steps: Whole = key(20, "How far a backtrack rewinds", ge=1, le=MAX_BACKTRACK_STEPS)
    hinge_doubt_deg: NotNegative = key(
        0.3, "Of the panels' tilt, 1σ, until the filter learns it", le=20
    )
    oracle_accuracy: NotNegative = key(1.0, "The chance that the oracle's label is right", le=1)

    @field_validator("detector")
    @classmethod
    def _detector_exists(cls, value: str) -> str:
        return _choose(value, DETECTORS, plug_in=True)

    @field_validator("recovery")
    @classmethod
    def _recovery_exists(cls, value: str) -> str:
        return _choose(value, RECOVERIES)


class Modes(Section):
    """When the mode changes."""

    detumble_above_deg_s: Positive | None = key(
        None, "By default 5, or less if the wheels hold less; and 1.5 times the slew or more"
    )
    detumble_below_deg_s: Positive | None = key(
        None, "Detumbling ends here; by default 1.5, or less if the wheels hold less"
    )
    on_target_deg: Positive | None = key(
        None, "Within this it becomes nominal; by default 5, and on torquers alone 8 or 20", le=90
    )
    coast_s: Positive = key(30.0, "Without readings for so long, safe mode begins")
    acquisition_timeout_s: Positive | None = key(
        None, "Of sunlight before safe mode, fourfold under three wheels; by default 1800 or more"
    )
    retry_after_s: Positive = key(
        300.0, "Calm in safe mode for so long, acquisition is tried again"
    )
    max_retries: Whole = key(3, "Of acquisition, and of a wheel that cannot be spared", le=10**6)

    @model_validator(mode="after")
    def _have_hysteresis(self) -> Self:
        if (self.detumble_below_deg_s or 0.0) >= (self.detumble_above_deg_s or 5.0):
            raise refuse("detumble_below_deg_s", "must be less than detumble_above_deg_s")
        return self
