"""Say which release flew which of a folder's runs."""

from collections.abc import Mapping
from typing import Any

from adcs_tools.report.page import Page

Spans = dict[str, list[list[int]]]  # by release, the first and last of each unbroken span of runs

_MOST_LISTED = 50


def spans_by_release(results: Mapping[int, Mapping[str, Any]]) -> Spans:
    found: Spans = {}
    for run in sorted(results):
        spans = found.setdefault(results[run]["release"], [])
        if spans and spans[-1][1] == run - 1:
            spans[-1][1] = run
        else:
            spans.append([run, run])
    return found


def in_words(releases: Spans, starter: str) -> str:
    counts = (
        f"{sum(last - first + 1 for first, last in spans):,} by {release}"
        for release, spans in releases.items()
    )
    return f"Runs flown: {', '.join(counts)}. Built-in scenarios and defaults are as in {starter}"


def add_to_page(page: Page, releases: Spans, starter: str) -> None:
    rows = []
    for release, spans in releases.items():
        texts = [str(first) if first == last else f"{first} to {last}" for first, last in spans]
        more = ["…"] if len(texts) > _MOST_LISTED else []
        rows.append((release, ", ".join([*texts[:_MOST_LISTED], *more])))
    page.heading("Releases")
    page.table(("Release", "Numbers of its runs"), rows, f"{in_words(releases, starter)}.")
