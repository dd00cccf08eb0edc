"""A fleet of sensibly designed spacecraft, and faults for them, each drawn from a seed.

scenario = load_scenario("as-built").changed(craft(seed))
broken = scenario.changed({"faults": [fault(seed, scenario)]})
"""

from adcs_tools.studies.fleet.faults import fault
from adcs_tools.studies.fleet.spacecraft import craft

__all__ = ["craft", "fault"]
