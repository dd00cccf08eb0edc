"""Make a block of parameters that an exported library will take in flight."""

from adcs.errors import InputError
from adcs.executive.load import Uploads
from adcs_tools.export.capacities import in_cut_process, table_lengths
from adcs_tools.export.manifest import Manifest
from adcs_tools.export.memory import fixed_digest, parameter_block
from adcs_tools.hil.loading import flight_load
from sim.scenario.schema import Scenario


def make_block(manifest: Manifest, scenario: Scenario, settings: tuple[str, ...]) -> bytes:
    """The whole of a scenario's parameters, changed by settings as the `set` telecommand would."""
    load = flight_load(scenario, Uploads(settings))
    lengths = table_lengths(load.parameters.config)
    for table, length in manifest.table_lengths.items():
        if lengths.get(table) != length:
            raise InputError(
                f"this needs {lengths.get(table)} {table}, and the library was built for "
                f"{length}: export again"
            )
    with in_cut_process(lengths, _make_block, manifest, scenario, settings) as wait:
        return wait()


def _make_block(manifest: Manifest, scenario: Scenario, settings: tuple[str, ...]) -> bytes:
    load = flight_load(scenario, Uploads(settings))
    if fixed_digest(load) != manifest.fixed_digest:
        raise InputError(
            "this differs from the library in something that is compiled in: the release, the "
            "rate, the epoch, the devices, the law, the detector, a model, or the size of a "
            "history. Export again"
        )
    return parameter_block(load, int(manifest.build, 16))
