"""The report's tables for a design review. Runs of the first release have none of its figures."""

from datetime import timedelta

from adcs_tools.report.page import Page, Tone
from adcs_tools.report.stored_run import StoredRun
from sim.results.verdict import Summary, percent

_SPREAD = {"mean": "Mean, °", "p50": "Median, °", "p95": "95%, °", "p99": "99%, °", "max": "Max, °"}
_FIGURES = {
    "detumble_time_s": ("Time to detumble, s", 1.0),
    "acquisition_time_s": ("End of the first acquisition, s", 1.0),
    "peak_rate_deg_s": ("Peak body rate, °/s", 1.0),
    "peak_wheel_momentum_n_m_s": ("Peak momentum of a wheel, mN m s", 1e3),
    "peak_wheel_torque_n_m": ("Peak torque of a wheel, mN m", 1e3),
    "keep_out_margin_deg": ("Least margin to a keep-out cone, °", 1.0),
}


def add_review(page: Page, run: StoredRun) -> None:
    summary = run.summary
    if "targets" not in summary:
        return
    page.heading("Design review")
    if required := summary["requirements"]:
        page.table(
            ("Requirement", "Must be", "Was", "Met"),
            [(name, each["limit"], each["value"], each["met"]) for name, each in required.items()],
            tones=["good" if each["met"] else "bad" for each in required.values()],
        )
    page.table(
        ("Error on target", *_SPREAD.values()),
        [(name, *_spread(summary[f"{name.lower()}_error_deg"])) for name in ("Boresight", "Roll")],
        "Slews and detumbling are left out, and so is a roll that the pointing leaves free.",
    )
    page.table(
        ("Target", "Commanded, s", "Held, s", *_SPREAD.values()),
        [
            (name, each["commanded_s"], each["held_s"], *_spread(each["boresight_error_deg"]))
            for name, each in summary["targets"].items()
        ],
        "Boresight error while each target was held: from 10 s after its slew came within 1°, or "
        "from when any slew has had time to end.",
    )
    _add_passes(page, run)
    absent = {"keep_out": not run.scenario.mission.keep_out, "wheel": not run.scenario.wheels.axes}
    page.table(
        ("Figure", "Value"),
        [
            (label, None if summary[key] is None else factor * summary[key])
            for key, (label, factor) in _FIGURES.items()
            if not any(word in key for word, is_absent in absent.items() if is_absent)
        ],
    )
    page.table(
        ("Sensor", "Availability"),
        [(name, percent(share)) for name, share in summary["availability"].items()],
        "The share of its samples that gave a reading.",
    )


def _add_passes(page: Page, run: StoredRun) -> None:
    if not (passes := run.summary["passes"]):
        return
    rows, tones = [], list[Tone]()
    for each in passes:
        start = run.scenario.orbit.epoch + timedelta(seconds=each["start_s"])
        times = (each["start_s"], each["end_s"] - each["start_s"], each["held_s"])
        utc = f"{start:%Y-%m-%d\xa0%H:%M:%S}"
        rows.append((each["target"], utc, *times, *_spread(each["boresight_error_deg"])))
        tones.append("neutral" if each["held_s"] else "warning")
    page.table(
        ("Pass", "UTC", "Start, s", "Length, s", "Held, s", *_SPREAD.values()),
        rows,
        "Boresight error on each pass over a place on the ground.",
        tones,
    )


def _spread(figures: Summary) -> list[float | None]:
    return [figures[key] for key in _SPREAD]
