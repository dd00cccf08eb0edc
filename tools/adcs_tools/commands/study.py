"""`adcs study`"""

import importlib
from enum import StrEnum
from typing import Annotated

import typer

from adcs_tools.commands import options


class Study(StrEnum):
    """The studies. Each is a folder of `adcs_tools.studies` with a `study.run(quick, seed)`."""

    SUN_REFLECTION = "sun-reflection"
    KOOPMAN = "koopman"
    DUAL_QUATERNION = "dual-quaternion"
    PINN_MPC = "pinn-mpc"
    AS_BUILT = "as-built"
    MISSIONS = "missions"


def study(
    name: Annotated[Study, typer.Argument(help="Which comparisons to run.")],
    quick: Annotated[bool, typer.Option("--quick", help="Fewer and shorter runs.")] = False,
    seed: Annotated[
        int, typer.Option(min=0, max=2**31, metavar="N", help="Decides all noise.")
    ] = 0,
    out: options.OutFolder = None,
    as_json: options.AsJson = False,
) -> None:
    """Run a paper's comparisons, with our figures beside its own, or one of our own studies."""
    from adcs_tools.studies.findings import publish
    from sim.results.claim import claimed

    folder = options.results_folder(out, f"study-{name.value}")
    with claimed(folder):
        module = importlib.import_module(f"adcs_tools.studies.{name.name.lower()}.study")
        findings = module.run(quick=quick, seed=seed)
        publish(findings, {"study": name.value, "quick": quick, "seed": seed}, folder, as_json)
