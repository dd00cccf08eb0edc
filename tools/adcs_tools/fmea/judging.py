"""Grade an FMEA's cases, and sum them up."""

import math
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa

from adcs_tools.campaign.plan import FORMAT_VERSION
from adcs_tools.campaign.runner import Results
from adcs_tools.fmea.cases import MOMENTS, Fmea, off_kind
from sim.results.metrics import strict
from sim.results.verdict import LOST_DEG, tone_of
from sim.scenario.abilities import usual_error_deg

Row = dict[str, Any]

OUTCOMES = ("held", "upset", "lost")
FAST_DEG_S = 6.0
_OFF_FACTOR = 3.0
_WITH_IT_OFF = ("outcome", "worst_error_deg", "peak_rate_deg_s", "end_mode")
_TYPES = {
    "case seed": pa.int64(),
    "device fault second_device second_fault moment outcome": pa.string(),
    "start_s": pa.float64(),
    "felt": pa.bool_(),
    "blamed wrongly_condemned": pa.list_(pa.string()),
    "named_after_s worst_error_deg peak_rate_deg_s": pa.float64(),
    "entered_safe_mode spun_up within_bound": pa.bool_(),
    "end_mode": pa.string(),
    "end_error_deg end_pointing_error_deg off_worst_error_deg off_peak_rate_deg_s": pa.float64(),
    "off_outcome off_end_mode error": pa.string(),
}
SCHEMA = pa.schema(
    [(name, kind) for names, kind in _TYPES.items() for name in names.split()],
    metadata={"format_version": str(FORMAT_VERSION)},
)


def size(value: float | None) -> float:
    """A figure that is missing is as bad as can be."""
    return math.inf if value is None else value


def graded(plan: Fmea, results: Results) -> list[Row]:
    """One row a finished case, in the cases' order."""
    found = {plan.cases[number]: result for number, result in results.items()}
    usual_deg, devices, rows = usual_error_deg(plan.base), plan.base.devices, {}
    for number in sorted(results):
        moment, faults = case = plan.cases[number]
        row: Row = dict.fromkeys(SCHEMA.names) | results[number]
        row.update(case=number, seed=moment.seed, moment=moment.name, start_s=moment.start_s)
        for prefix, (device, kind) in zip(("", "second_"), faults, strict=False):
            row |= {f"{prefix}device": device, f"{prefix}fault": kind}
        # A mission that itself turns so fast is not steady.
        healthy_deg_s = found.get(case._replace(faults=()), {}).get("peak_rate_deg_s") or 0.0
        row["spun_up"] = healthy_deg_s <= FAST_DEG_S < (row["peak_rate_deg_s"] or 0.0)
        rows[case] = row | {"outcome": _outcome(row, usual_deg)}
    for case, row in rows.items():
        if len(case.faults) != 1:
            continue
        ((device, _),) = case.faults
        off = rows.get(case._replace(faults=((device, off_kind(devices[device])),)), {})
        row |= {f"off_{name}": off.get(name) for name in _WITH_IT_OFF}
        if device in plan.base.sensors and off is not row:
            bound_deg = max(LOST_DEG, _OFF_FACTOR * (row["off_worst_error_deg"] or 0.0))
            row["within_bound"] = size(row["worst_error_deg"]) <= bound_deg
    return list(rows.values())


def _outcome(row: Row, usual_deg: float) -> str:
    pointing = tone_of(row["end_pointing_error_deg"], usual_deg)
    stopped = row["end_mode"] in ("safe", "detumble")
    if stopped or pointing == "bad" or size(row["end_error_deg"]) > LOST_DEG:
        return "lost"
    harmed = row["spun_up"] or row["entered_safe_mode"] or row["wrongly_condemned"]
    rough = pointing != "good" or size(row["worst_error_deg"]) > LOST_DEG
    return "upset" if harmed or rough else "held"


def single_faults(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["device"] and not row["second_device"]]


def summarise_fmea(plan: Fmea, rows: list[Row]) -> dict[str, Any]:
    singles, pairs = single_faults(rows), [row for row in rows if row["second_device"]]
    healthy = [row for row in rows if not row["device"]]
    bounded = [row for row in singles if row["within_bound"] is not None]
    felt = [row for row in singles if row["felt"]]
    summary = {
        "format_version": FORMAT_VERSION,
        "scenario": plan.base.name,
        "complete": len(rows) == plan.total,
        "cases": len(rows),
        "planned": plan.total,
        "failed": sum(row["error"] is not None for row in rows),
        "moments": [moment._asdict() for moment in plan.moments],
        "moments_not_met": [n for n in MOMENTS if all(n != each.name for each in plan.moments)],
        "healthy": _tally(healthy),
        "single_faults": _tally(singles),
        "pairs": _tally(pairs),
        "named": _share([row["named_after_s"] is not None for row in felt]),
        "sensor_faults": len(bounded),
        "sensor_faults_within_bound": _share([row["within_bound"] for row in bounded]),
        "felt_sensor_faults_within_bound": _share(
            [row["within_bound"] for row in bounded if row["felt"] is not False]
        ),
        "unfelt": sum(row["felt"] is False for row in singles),
        "beyond_bound": [row["case"] for row in bounded if not row["within_bound"]],
        "spun_up": [row["case"] for row in singles if row["spun_up"]],
        "single_points_of_failure": _single_points(singles),
    }
    lost = any(row["outcome"] == "lost" for row in healthy + singles)
    clean = summary["complete"] and all(row["outcome"] == "held" for row in rows)
    return strict(summary | {"verdict": "red" if lost else "green" if clean else "amber"})


def _share(truths: list[bool]) -> float | None:
    return float(np.mean(truths)) if truths else None


def _tally(rows: list[Row]) -> dict[str, Any]:
    counts = Counter(row["outcome"] for row in rows)
    survived = _share([row["outcome"] != "lost" for row in rows])
    return {"cases": len(rows), **{name: counts[name] for name in OUTCOMES}, "survived": survived}


def _single_points(singles: list[Row]) -> dict[str, Any]:
    """If even switching a device off loses the mission, the cure is hardware and not FDIR."""
    points: dict[str, Any] = {}
    for row in (row for row in singles if row["outcome"] == "lost"):
        point = points.setdefault(row["device"], {"faults": [], "cases": [], "even_if_off": False})
        point["faults"] += [row["fault"]] * (row["fault"] not in point["faults"])
        point["cases"].append(row["case"])
        point["even_if_off"] |= row["off_outcome"] == "lost"
    return points
