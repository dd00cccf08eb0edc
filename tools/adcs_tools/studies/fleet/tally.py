"""Sum up the fleet's flights: the share that fails in each way, and their seeds."""

from typing import Any, NamedTuple

import pyarrow as pa

from adcs_tools.campaign.runner import Outcome, Results
from adcs_tools.report.page import Page
from adcs_tools.studies.findings import FORMAT_VERSION, Row
from adcs_tools.studies.fleet.plan import Fleet
from sim.results.verdict import percent

Flight = dict[str, Any]


class Check(NamedTuple):
    """A way to fail. `most` is the share of its group that may, if there is a bound."""

    group: str
    column: str
    words: str
    most: float | None

    @property
    def name(self) -> str:
        return f"{self.group}_{self.column}"


CHECKS = (
    Check("healthy", "safe_or_red", "Enters safe mode or is red", 0.02),
    Check("healthy", "overconfident", "Within 3σ on under 95% of steps", 0.02),
    Check("healthy", "condemns", "Condemns a device", 0.01),
    Check("faulty", "worse_than_off", "Worse than with the device off", 0.015),
    Check("faulty", "condemns", "Condemns a healthy device", 0.03),
    Check("faulty", "spun_up", "Spun up", 0.0),
    Check("faulty", "lost_to_upload", "Lost to a wrong orbit or clock", None),
)
_TYPES = {
    "group": pa.string(),
    "seed": pa.int64(),
    "fault verdict error": pa.string(),
    "safe_or_red overconfident condemns worse_than_off spun_up lost_to_upload": pa.bool_(),
    "lost felt warned": pa.bool_(),
    "findings wrongly_condemned": pa.list_(pa.string()),
    "within_3_sigma named_after_s peak_rate_deg_s": pa.float64(),
    "sustained_error_deg off_sustained_error_deg": pa.float64(),
}
_SCHEMA = pa.schema(
    [(name, kind) for names, kind in _TYPES.items() for name in names.split()],
    metadata={"format_version": str(FORMAT_VERSION)},
)


def findings(fleet: Fleet, results: Results) -> Outcome:
    flights = [_flight(fleet, run, results[run]) for run in sorted(results)]
    rows, failing, counts = [], {}, {}
    for check in CHECKS:
        tried = [each for each in flights if _fails(each, check) is not None]
        failing[check.name] = [each["seed"] for each in tried if _fails(each, check)]
        counts[check.name] = len(tried)
        rows.append(Row(check.name, len(failing[check.name]) / len(tried) if tried else None))
    summary = {
        "format_version": FORMAT_VERSION,
        "study": "fleet",
        **fleet.identity(),
        "complete": len(flights) == fleet.total,
        "rows": [row._asdict() for row in rows],
        "tried": counts,
        "failing_seeds": failing,
        "errors": sum(each["error"] is not None for each in flights),
        "unfelt": sum(each["felt"] is False for each in flights),
    }
    table = pa.Table.from_pylist(flights, _SCHEMA)
    return Outcome("craft.parquet", table, summary, _page(summary, flights))


def _flight(fleet: Fleet, run: int, result: dict[str, Any]) -> Flight:
    group, seed = fleet.member(run)
    flight = dict.fromkeys(_SCHEMA.names) | result | {"group": group, "seed": seed}
    if group == "faulty":
        (keys,) = fleet.scenario(run).as_table()["faults"]
        named = [keys.pop("target"), keys.pop("kind")]
        flight["fault"] = " ".join([*named, *(f"{key}={value}" for key, value in keys.items())])
    return flight


def _fails(flight: Flight, check: Check) -> bool | None:
    """None if the check does not apply. A flight that stopped on an error fails every bound."""
    if flight["group"] != check.group:
        return None
    if flight["error"] is not None:
        return None if check.most is None else True
    return flight[check.column]


def shares(summary: dict[str, Any]) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    """The header and the rows of the table that the terminal and the report both give."""
    return ("Spacecraft", "Failure", "Count", "Share", "Bound", "Seeds"), [
        (
            check.group,
            check.words,
            f"{len(summary['failing_seeds'][check.name])} of {summary['tried'][check.name]}",
            percent(row["ours"]),
            None if check.most is None else percent(check.most),
            " ".join(map(str, summary["failing_seeds"][check.name])),
        )
        for check, row in zip(CHECKS, summary["rows"], strict=True)
        if row["ours"] is not None
    ]


def _page(summary: dict[str, Any], flights: list[Flight]) -> Page:
    counts = f"{summary['healthy']:,} healthy spacecraft and {summary['faulty']:,} with a fault"
    page = Page("The fleet", f"{counts}, from seed {summary['seed']}")
    beyond = [
        f"{check.words}: {percent(row['ours'])} of the {check.group} spacecraft."
        for check, row in zip(CHECKS, summary["rows"], strict=True)
        if check.most is not None and (row["ours"] or 0.0) > check.most
    ]
    if not summary["complete"]:
        page.verdict("Unfinished", "warning", beyond)
    elif beyond:
        page.verdict("A share is beyond its bound", "bad", beyond)
    else:
        page.verdict("Every share is within its bound", "good")
    page.table(*shares(summary))
    if failed := [each for each in flights if any(_fails(each, check) for check in CHECKS)]:
        page.heading("The spacecraft that failed")
        page.table(
            ("Seed", "Fault", "How", "Condemned", "Worst minute, °", "With it off", "Peak, °/s"),
            map(_cells, failed),
            "The errors are the estimate's. The scenario of each is in failing/.",
        )
    return page


def _cells(flight: Flight) -> tuple[Any, ...]:
    how = [check.words for check in CHECKS if _fails(flight, check)] + (flight["findings"] or [])
    figures = ("sustained_error_deg", "off_sustained_error_deg", "peak_rate_deg_s")
    return (
        str(flight["seed"]),
        flight["fault"],
        flight["error"] or ". ".join(how),
        ", ".join(flight["wrongly_condemned"] or ()) or None,
        *(flight[name] for name in figures),
    )
