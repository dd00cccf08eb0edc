"""Offline HTML reports."""

from collections.abc import Sequence
from pathlib import Path

__all__ = ["write_comparison", "write_report"]


def write_report(folder: str | Path, path: str | Path | None = None) -> Path:
    """Write the report of a run's folder, by default to `report.html` in it. Returns the path."""
    # Imported here, so that a page of another kind does not wait for the simulator.
    from adcs_tools.report.run_page import run_page
    from adcs_tools.report.stored_run import open_run

    path = Path(path or Path(folder, "report.html"))
    run_page(open_run(Path(folder))).write(path)
    return path


def write_comparison(folders: Sequence[str | Path], path: str | Path) -> Path:
    """Write one page that sets several runs side by side, and return its path."""
    from adcs_tools.report.comparison import comparison_page

    comparison_page([Path(folder) for folder in folders]).write(Path(path))
    return Path(path)
