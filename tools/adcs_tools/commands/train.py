"""`adcs train`"""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from adcs.errors import InputError
from adcs_tools.commands import options

app = typer.Typer(
    help="Train a model for a spacecraft.", no_args_is_help=True, rich_markup_mode=None
)


class FeatureSet(StrEnum):
    FULL = "full"
    PAPER = "paper"


@app.command()
def detector(
    out: options.OutFile,
    scenario: options.ScenarioName = "reflection",
    features: Annotated[
        FeatureSet, typer.Option(help="full adds the filter's residuals and the geometry.")
    ] = FeatureSet.FULL,
    runs: Annotated[int, typer.Option(min=8, max=2000, help="Flights to learn from.")] = 150,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Decides the flights.")] = 0,
    settings: options.Settings = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Train a tree and a forest for each of a scenario's sensors."""
    chosen = options.scenario_from_options(scenario, settings)
    options.claim_file(out, force)
    from adcs.model_file import save_model
    from adcs_tools import terminal
    from adcs_tools.training.detector import score_table, train_detector
    from fdir.model import KIND

    model = train_detector(chosen, features.value, runs, seed).model
    save_model(out, KIND, *model)
    if as_json:
        terminal.print_json(model.record)
    else:
        terminal.print_table(*score_table(model.record), title="On flights that it has not seen")
        print(f"Wrote {out}. Use it with --set fdir.model={out}")


@app.command()
def koopman(
    out: options.OutFile,
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="[SCENARIO]", help="A built-in name, a TOML file, or the folder of a run."
        ),
    ] = "reflection",
    estimated: Annotated[
        bool, typer.Option("--estimated", help="Learn from a run's estimates, not from its truth.")
    ] = False,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Decides the samples.")] = 0,
    settings: options.Settings = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Identify the model of koopman-mpc, from a scenario or from a recorded run."""
    from adcs_tools import terminal
    from adcs_tools.training.koopman import error_table, train_from_run, train_from_scenario
    from sim.scenario.loading import BUILT_IN

    recorded = scenario not in BUILT_IN and Path(scenario).is_dir()
    if recorded and settings:
        raise InputError("--set changes a scenario, not a recorded run: leave it out")
    if estimated and not recorded:
        raise InputError(f"--estimated needs the folder of a run, and {scenario} is not one")
    chosen = None if recorded else options.scenario_from_options(scenario, settings)
    options.claim_file(out, force)
    with terminal.progress("Training", 1):
        if chosen is None:
            model = train_from_run(Path(scenario), estimated, seed)
        else:
            model = train_from_scenario(chosen, seed)
    model.save(out)
    if as_json:
        terminal.print_json(dict(model.record))
    else:
        terminal.print_table(*error_table(model), title="On motion that it has not seen")
        print(f"Wrote {out}. Use it with --set control.law=koopman-mpc --set control.model={out}")


@app.command()
def pinn(
    out: options.OutFile,
    scenario: options.ScenarioName = "microsat-slew",
    manoeuvres: Annotated[
        int, typer.Option(min=18, max=3000, help="And a sixth as many with changed inertia.")
    ] = 300,
    steps: Annotated[int, typer.Option(min=100, max=10**7, help="Of the optimiser.")] = 100_000,
    stored_momentum: Annotated[
        float, typer.Option(min=0.0, max=0.9, help="The wheels start up to this share of full.")
    ] = 0.05,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Decides the manoeuvres.")] = 0,
    settings: options.Settings = None,
    force: options.Force = False,
    as_json: options.AsJson = False,
) -> None:
    """Train the network of pinn-mpc and hybrid-mpc. Needs the pinn extra."""
    chosen = options.scenario_from_options(scenario, settings)
    options.claim_file(out, force)
    from adcs.control.mpc.network_file import save_network
    from adcs_tools import terminal
    from adcs_tools.training.pinn.network import error_table, train_network

    trained = train_network(chosen, manoeuvres, steps, stored_momentum, seed)
    save_network(out, trained)
    if as_json:
        terminal.print_json(dict(trained.record))
    else:
        terminal.print_table(*error_table(trained), title="On manoeuvres that it has not seen")
        print(f"Wrote {out}. Use it with --set control.law=hybrid-mpc --set control.model={out}")
