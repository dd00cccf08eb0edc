"""`adcs bench`"""

from typing import Annotated

import typer

from adcs.platforms import require_posix
from adcs_tools.commands import options


def bench(
    quick: Annotated[
        bool, typer.Option("--quick", help="Leave out MPC, the first start and the long run.")
    ] = False,
    as_json: options.AsJson = False,
) -> None:
    """Measure speed beside Basilisk, the flight step's latency, start-up time and memory."""
    require_posix("adcs bench")  # to measure memory
    from adcs_tools import terminal
    from adcs_tools.bench.suite import run_suite, show

    results = run_suite(quick)
    if results["throughput"]["ratio"] is None:
        terminal.warn('Basilisk is not installed, so there is no ratio: pip install ".[bench]"')
    if as_json:
        terminal.print_json(results)
    else:
        show(results)
