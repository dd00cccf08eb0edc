"""Criteria that a run must meet, in a scenario or in a campaign."""

from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from sim.scenario.section import Number, Section, refuse, suggestion

_OWN = (
    "estimation_error_deg",
    "max_estimation_error_deg",
    "sustained_estimation_error_deg",
    "pointing_error_deg",
    "settled_pointing_error_deg",
    "max_settled_pointing_error_deg",
    "sustained_pointing_error_deg",
    "final_pointing_error_deg",
    "settling_time_s",
    "detumble_time_s",
    "peak_rate_deg_s",
    "peak_wheel_momentum_n_m_s",
    "peak_wheel_torque_n_m",
    "keep_out_margin_deg",
    "eclipse_fraction",
    "filter_resets",
    "simulated_s",
)
_DETECTION = ("accuracy", "recall", "false_alarm_rate")
# Each figure, with the keys that lead to it in a summary.
_PATHS: dict[str, tuple[str, ...]] = {
    **{name: (name,) for name in _OWN},
    **{name: ("detection", name) for name in _DETECTION},
    **{
        f"{error}_error_{part}_deg": (f"{error}_error_deg", part)
        for error in ("boresight", "roll")
        for part in ("mean", "p50", "p95", "p99", "max")
    },
    "safe_fraction": ("mode_fractions", "safe"),
    "nominal_fraction": ("mode_fractions", "nominal"),
}
FIGURES = (*_PATHS, "within_3_sigma")
FRACTIONS = (
    *_DETECTION,
    "within_3_sigma",
    *(name for name in _PATHS if name.endswith("_fraction")),
)


def figures_of(summary: dict[str, Any]) -> dict[str, float | None]:
    """A figure that the run does not have is None."""
    found = {}
    for name, (first, *rest) in _PATHS.items():
        value = summary.get(first)
        found[name] = value.get(rest[0]) if value and rest else value
    shares = summary["within_3_sigma"].values()
    return found | {"within_3_sigma": None if None in shares else min(shares)}


class Limit(Section):
    min: Number | None = None
    max: Number | None = None

    @model_validator(mode="after")
    def _limit_something(self) -> Self:
        if self.min is None and self.max is None:
            raise ValueError("give min, max or both")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise refuse("min", f"is above max ({self.max:g}), so no run could pass")
        return self

    def flaw(self, figure: str) -> str | None:
        """Why this limit makes no sense for a figure."""
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if figure in FRACTIONS and not all(0 <= bound <= 1 for bound in bounds):
            return "is a fraction from 0 to 1, not a percentage"
        if self.max is not None and self.max < 0 and figure != "keep_out_margin_deg":
            return "is never negative, so no run could pass"
        if figure.endswith("_deg") and self.min is not None and self.min > 180:
            return "is at most 180, so no run could pass"
        return None

    def admits(self, value: float | None) -> bool:
        """A figure that is missing or not a number fails."""
        if value is None:
            return False
        return (self.min is None or value >= self.min) and (self.max is None or value <= self.max)

    def __str__(self) -> str:
        bounds = {"at least": self.min, "at most": self.max}
        return " and ".join(f"{word} {at:g}" for word, at in bounds.items() if at is not None)


def _make_sense(limits: dict[str, Limit]) -> dict[str, Limit]:
    for name, limit in limits.items():
        if name not in FIGURES:
            raise refuse(name, f"no such figure. {suggestion(name, FIGURES)}")
        if flaw := limit.flaw(name):
            raise refuse(name, flaw)
    return limits


Requirements = Annotated[dict[str, Limit], AfterValidator(_make_sense)]
