"""Fly one spacecraft of the fleet, healthy or with its fault, and say what went wrong."""

from typing import Any

from adcs_tools.fmea.bounds import is_lost, is_spun_up, is_within_bound
from adcs_tools.fmea.effects import condemned, effects
from adcs_tools.fmea.trials import off_kind
from sim.closed_loop import ClosedLoop
from sim.results.metrics import Metrics
from sim.results.verdict import LEAST_WITHIN_3_SIGMA, remarks_on
from sim.scenario.abilities import usual_error_deg
from sim.scenario.schema import Scenario


def fly_healthy(scenario: Scenario) -> dict[str, Any]:
    metrics, blamed = Metrics(scenario), set[str]()
    for chunk in ClosedLoop(scenario).chunks():
        metrics.add(chunk)
        blamed |= condemned(chunk.events)
    summary = metrics.summary()
    within = min(summary["within_3_sigma"].values())
    doubts = (each.headline for each in remarks_on(summary) if each.tone in ("bad", "warning"))
    return {
        "safe_or_red": summary["mode_fractions"]["safe"] > 0 or summary["verdict"] == "red",
        "overconfident": within < LEAST_WITHIN_3_SIGMA,
        "condemns": bool(blamed),
        "warned": bool(scenario.warnings),
        "verdict": summary["verdict"],
        "findings": list(dict.fromkeys(doubts)),
        "wrongly_condemned": sorted(blamed),
        "within_3_sigma": within,
        "sustained_error_deg": summary["sustained_estimation_error_deg"],
        "peak_rate_deg_s": summary["peak_rate_deg_s"],
    }


def fly_faulty(scenario: Scenario) -> dict[str, Any]:
    """Its twins, healthy and with the device off, are flown only if the answer rests on them."""
    (fault,), usual_deg = scenario.faults, usual_error_deg(scenario)

    def flown(*faults: dict[str, Any]) -> dict[str, Any]:
        return effects([fault.target], fault.start_s, None, scenario.changed({"faults": faults}))

    own = flown(*scenario.as_table()["faults"])
    lost, error_deg, off, worse = is_lost(own, usual_deg), own["sustained_error_deg"], {}, None
    if switched := off_kind(scenario.fault_targets[fault.target]):
        worse = False
        is_off = (fault.kind, fault.axis) == (switched, None)
        if not is_off and (lost or not is_within_bound(error_deg, None)):
            off = flown({"target": fault.target, "kind": switched, "start_s": fault.start_s})
            worse = lost and not is_lost(off, usual_deg)
            worse |= not is_within_bound(error_deg, off["sustained_error_deg"])
    kept = ("felt", "named_after_s", "wrongly_condemned", "sustained_error_deg", "peak_rate_deg_s")
    return {
        "worse_than_off": worse,
        "lost_to_upload": None if switched else lost,
        "condemns": bool(own["wrongly_condemned"]),
        "spun_up": is_spun_up(own, {}) and is_spun_up(own, flown()),
        "lost": lost,
        "off_sustained_error_deg": off.get("sustained_error_deg"),
        **{name: own[name] for name in kept},
    }
