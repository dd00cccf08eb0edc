"""`adcs simulate`"""

import functools
from typing import TYPE_CHECKING, Annotated

import typer

from adcs_tools.commands import options

if TYPE_CHECKING:
    from sim.scenario.schema import Scenario

_LONG_RUN_STEPS = 200_000


def simulate(
    scenario: options.ScenarioName = "reflection",
    orbits: options.Orbits = None,
    duration: options.Duration = None,
    seed: options.Seed = None,
    orbit: options.OrbitFile = None,
    satellite: options.Satellite = None,
    settings: options.Settings = None,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
    no_report: options.NoReport = False,
    telemetry_period: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS", help="Store a row this often. The summary still has every step."
        ),
    ] = None,
) -> None:
    """Fly a scenario against the simulator."""
    chosen = options.scenario_from_options(
        scenario,
        settings,
        orbits=orbits,
        duration=duration,
        seed=seed,
        orbit=orbit,
        satellite=satellite,
    )
    from adcs_tools.precompile import precompile, second_compiler
    from adcs_tools.recording import finish_run, record_run
    from sim.closed_loop import ClosedLoop
    from sim.results.thinning import steps_a_row

    every = steps_a_row(chosen, telemetry_period)
    if chosen.steps > _LONG_RUN_STEPS:  # which would hold the compiler's memory throughout
        precompile(functools.partial(_compile, chosen))
    folder = options.results_folder(out, chosen.name)
    with second_compiler():
        summary = record_run(chosen, ClosedLoop(chosen).chunks(), folder, every)
    finish_run(folder, summary, as_json=as_json, report=not no_report)


def _compile(scenario: "Scenario") -> None:
    from sim.closed_loop import ClosedLoop

    ClosedLoop(scenario).compile()
