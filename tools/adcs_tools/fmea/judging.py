"""Grade an FMEA's cases, and sum them up."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa

from adcs_tools.campaign.plan import FORMAT_VERSION
from adcs_tools.campaign.runner import Results
from adcs_tools.fmea.bounds import exceeds, is_lost, is_spun_up, is_within_bound, size
from adcs_tools.fmea.cases import MOMENTS, Fmea
from adcs_tools.fmea.trials import off_kind
from sim.results.metrics import strict
from sim.results.verdict import LOST_DEG
from sim.scenario.abilities import usual_error_deg

Row = dict[str, Any]

OUTCOMES = ("held", "upset", "lost")
_WITH_IT_OFF = ("outcome", "worst_error_deg", "peak_rate_deg_s", "end_mode")
_TYPES = {
    "case seed": pa.int64(),
    "device fault second_device second_fault moment outcome": pa.string(),
    "start_s": pa.float64(),
    "felt": pa.bool_(),
    "blamed wrongly_condemned": pa.list_(pa.string()),
    "named_after_s worst_error_deg sustained_error_deg peak_rate_deg_s": pa.float64(),
    "entered_safe_mode spun_up within_bound": pa.bool_(),
    "end_mode": pa.string(),
    "end_error_deg end_pointing_error_deg off_worst_error_deg off_peak_rate_deg_s": pa.float64(),
    "off_outcome off_end_mode error": pa.string(),
}
SCHEMA = pa.schema(
    [(name, kind) for names, kind in _TYPES.items() for name in names.split()],
    metadata={"format_version": str(FORMAT_VERSION)},
)


def graded(plan: Fmea, results: Results) -> list[Row]:
    """One row a finished case, in the cases' order. Each is judged against its healthy flight."""
    found = {plan.cases[number]: result for number, result in results.items()}
    usual_deg, targets, rows = usual_error_deg(plan.base), plan.base.fault_targets, {}
    for number in sorted(results):
        moment, faults = case = plan.cases[number]
        row: Row = dict.fromkeys(SCHEMA.names) | results[number]
        row.update(case=number, seed=moment.seed, moment=moment.name, start_s=moment.start_s)
        for prefix, (device, kind) in zip(("", "second_"), faults, strict=False):
            row |= {f"{prefix}device": device, f"{prefix}fault": kind}
        healthy = found.get(case._replace(faults=()), {})
        row["spun_up"] = is_spun_up(row, healthy)
        if faults and row["error"] is None:
            row["felt"] = _was_felt(row, healthy)
            if anyway := healthy.get("wrongly_condemned"):
                row["wrongly_condemned"] = sorted({*row["wrongly_condemned"]} - {*anyway})
        rows[case] = row | {"outcome": _outcome(row, healthy, usual_deg)}
    for case, row in rows.items():
        if len(case.faults) != 1:
            continue
        ((device, _),) = case.faults
        if switched := off_kind(targets[device]):
            off = rows.get(case._replace(faults=((device, switched),)), {})
            row |= {f"off_{name}": off.get(name) for name in _WITH_IT_OFF}
            if device in plan.base.sensors and off is not row:
                errors_deg = row["worst_error_deg"], row["off_worst_error_deg"]
                row["within_bound"] = is_within_bound(*errors_deg)
    return list(rows.values())


def _was_felt(row: Row, healthy: Row) -> bool:
    """Whether a fault spoilt a reading or an actuator, and so changed the flight or was blamed."""
    is_same = "trace" in row and row["trace"] == healthy.get("trace")
    if is_same and row["blamed"] == healthy["blamed"]:
        return False
    return row["felt"] or row["second_device"] is not None


def _outcome(row: Row, healthy: Row, usual_deg: float) -> str:
    if is_lost(row, usual_deg):
        return "lost"
    harms = (
        row["spun_up"],
        row["entered_safe_mode"] and not healthy.get("entered_safe_mode"),
        {*row["wrongly_condemned"]} - {*healthy.get("wrongly_condemned", ())},
        exceeds(row, healthy, "end_pointing_error_deg", usual_deg),
        exceeds(row, healthy, "worst_error_deg", LOST_DEG),
    )
    return "upset" if any(harms) else "held"


def _troubles(row: Row, usual_deg: float) -> Iterator[str]:
    """What is wrong with a healthy flight, which its cases are not blamed for."""
    if row["outcome"] == "lost":
        yield "is lost"
        return
    if row["entered_safe_mode"]:
        yield "enters safe mode"
    if size(row["worst_error_deg"]) > LOST_DEG:
        yield f"has an estimation error of over {LOST_DEG:g}°"
    if row["end_pointing_error_deg"] > usual_deg:
        yield f"ends over {usual_deg:g}° from its target"
    yield from (f"condemns {name}" for name in row["wrongly_condemned"])


def single_faults(rows: list[Row]) -> list[Row]:
    return [row for row in rows if row["device"] and not row["second_device"]]


def summarise_fmea(plan: Fmea, rows: list[Row]) -> dict[str, Any]:
    singles, pairs = single_faults(rows), [row for row in rows if row["second_device"]]
    healthy = [row for row in rows if not row["device"]]
    felt = [row for row in singles if row["felt"] is not False]
    bounded = [row for row in felt if row["within_bound"] is not None]
    within_bound = _share([row["within_bound"] for row in bounded])
    usual_deg = usual_error_deg(plan.base)
    troubles = dict.fromkeys(each for row in healthy for each in _troubles(row, usual_deg))
    hopeless = {(row["seed"], row["moment"]) for row in healthy if row["outcome"] == "lost"}
    fatal = [
        row
        for row in singles
        if row["outcome"] == "lost" and (row["seed"], row["moment"]) not in hopeless
    ]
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
        "healthy_troubles": list(troubles),
        "single_faults": _tally(singles),
        "pairs": _tally(pairs),
        "named": _share([row["named_after_s"] is not None for row in felt]),
        "sensor_faults": len(bounded),
        "sensor_faults_within_bound": within_bound,
        "felt_sensor_faults_within_bound": within_bound,
        "unfelt": sum(row["felt"] is False for row in singles),
        "beyond_bound": [row["case"] for row in bounded if not row["within_bound"]],
        "spun_up": [row["case"] for row in singles if row["spun_up"]],
        "single_points_of_failure": _single_points(fatal),
        "lost_unless_off": [row["case"] for row in fatal if row["off_outcome"] != "lost"],
    }
    lost = any(row["outcome"] == "lost" for row in healthy + singles)
    clean = summary["complete"] and not troubles and all(row["outcome"] == "held" for row in rows)
    return strict(summary | {"verdict": "red" if lost else "green" if clean else "amber"})


def _share(truths: list[bool]) -> float | None:
    return float(np.mean(truths)) if truths else None


def _tally(rows: list[Row]) -> dict[str, Any]:
    """A fault that was never felt proves nothing, so it is counted apart."""
    tried = [row for row in rows if row["felt"] is not False or not row["device"]]
    counts = Counter(row["outcome"] for row in tried)
    return {
        "cases": len(rows),
        **{name: counts[name] for name in OUTCOMES},
        "unfelt": len(rows) - len(tried),
        "survived": _share([row["outcome"] != "lost" for row in tried]),
    }


def _single_points(fatal: list[Row]) -> dict[str, Any]:
    """If even switching a device off loses the mission, the cure is hardware and not FDIR."""
    points: dict[str, Any] = {}
    for row in fatal:
        point = points.setdefault(row["device"], {"faults": [], "cases": [], "even_if_off": False})
        point["faults"] += [row["fault"]] * (row["fault"] not in point["faults"])
        point["cases"].append(row["case"])
        point["even_if_off"] |= row["off_outcome"] == "lost"
    return points
