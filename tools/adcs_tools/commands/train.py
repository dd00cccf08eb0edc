"""`adcs train`"""

from enum import StrEnum
from typing import Annotated

import typer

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
    runs: Annotated[int, typer.Option(min=8, max=2000, help="Flights to learn from.")] = 96,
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
