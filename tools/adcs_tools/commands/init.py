"""`adcs init`"""

import sys

from adcs_tools.commands import options


def init(scenario: options.ScenarioName = "reflection") -> None:
    """Print a commented scenario file to start from."""
    from sim.scenario.writing import scenario_text

    sys.stdout.buffer.write(scenario_text(options.scenario_from_options(scenario)).encode())
