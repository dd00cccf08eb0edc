"""What a study returns, and how it is stored and shown."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from adcs_tools import terminal
from adcs_tools.report.page import Page
from sim.results.folder import write_summary
from sim.results.metrics import strict

FORMAT_VERSION = 1


class Row(NamedTuple):
    name: str
    ours: float | None
    paper: float | None = None


@dataclass
class Findings:
    """`details` is anything more that belongs in the summary."""

    rows: list[Row]
    page: Page
    details: dict[str, Any] = field(default_factory=dict)


def publish(findings: Findings, about: dict[str, Any], folder: Path, as_json: bool) -> None:
    rows = [row._asdict() for row in findings.rows]
    summary = strict({"format_version": FORMAT_VERSION, **about, "rows": rows, **findings.details})
    write_summary(folder, summary)
    findings.page.write(folder / "report.html")
    if as_json:
        terminal.print_json(summary)
    else:
        terminal.print_table(("", "ours", "paper"), findings.rows)
        print(f"Report: {folder / 'report.html'}")
