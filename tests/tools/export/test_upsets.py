"""Flipped bits in a library's memory. `make upsets` flies the whole campaign."""

import zlib

import numpy as np
import pytest

from adcs.compiled.layout import leaves_of
from adcs.executive.load import Uploads
from adcs.flight.orders import Opcode, Order
from adcs.standalone.functions import Status
from adcs_tools.export.bounds import fields_in, index_ranges
from adcs_tools.export.memory import lay_out
from adcs_tools.hil.loading import flight_load
from adcs_tools.pil.upsets import Campaign

pytestmark = pytest.mark.xdist_group("export")


def words_of(checkpoint):
    return np.frombuffer(checkpoint, np.int64)


def test_a_flip_in_the_parameters_changes_no_command(bench):
    manifest, dice = bench.program.manifest, np.random.default_rng(0)

    def task(time_s, readings, library):
        library.flip(8 * manifest.block_offset + int(dice.integers(8 * manifest.block_bytes)))

    upset, sound = bench.fly(400, task), bench.fly(400, lambda *_: None)
    assert upset.reasons("parameters_restored") == ["corrected"] * 400
    assert np.array_equal(upset.columns["true_qw"], sound.columns["true_qw"])


def test_parameters_beyond_correction_come_back_from_the_constant_copy(bench):
    manifest, dice = bench.program.manifest, np.random.default_rng(0)

    def task(time_s, readings, library):
        for bit in dice.integers(8 * manifest.block_bytes, size=200 * (time_s == 500)):
            library.flip(8 * manifest.block_offset + int(bit))

    flight = bench.fly(900, task)
    assert flight.reasons("parameters_restored") == ["as_built"]
    assert flight.ends_pointing


def test_a_checkpoint_never_holds_damaged_parameters(bench):
    with bench.started() as library:
        _, sound = library.save()
        first, size = library.manifest.block_offset, library.manifest.block_bytes
        library.flip(8 * (first + size // 2) + 62)
        status, checkpoint = library.save()
    assert status == Status.OK
    assert checkpoint[first : first + size] == sound[first : first + size]


def counts_of_states(bench, checkpoint):
    """The words of the state that hold the number of the filter's states."""
    manifest, words = bench.program.manifest, words_of(checkpoint)
    found = np.flatnonzero(words == manifest.table_lengths["states"])
    return found[found >= (manifest.block_offset + manifest.block_bytes) // 8].tolist()


def test_an_unsound_count_is_neither_flown_nor_saved(bench):
    def task(time_s, readings, library):
        if time_s == 600:
            assert library.telecommand(Order(opcode=Opcode.SET_TARGET, subject=1)) == Status.OK
            word = counts_of_states(bench, library.save()[1])[0]
            library.flip(64 * word + 40)
            assert words_of(library.save()[1])[word] == library.manifest.table_lengths["states"]

    flight = bench.fly(1000, task)
    assert flight.times("state_rebuilt") == [600]
    assert set(flight.columns["target"][600:]) == {"nadir"}
    assert flight.columns["estimation_error_deg"][600:].max() < 2
    assert flight.ends_pointing


def test_an_unsound_count_is_not_resumed_though_its_checksums_hold(bench):
    """Two flips, 64 words apart, pass the rotating checksum. Only the bounds can see them."""
    with bench.started() as library:
        words = words_of(library.save()[1]).copy()
        word = counts_of_states(bench, words.tobytes())[0]
        words[[word, word - 64]] ^= 1 << 40
        words[0] = zlib.crc32(words[1:])
        assert library.restore(words.tobytes()) == Status.OK
        assert words_of(library.save()[1])[word] == library.manifest.table_lengths["states"]


def test_every_bound_is_of_a_field_that_exists(bench):
    layout, craft = lay_out(flight_load(bench.scenario, Uploads()))
    fields = {each.title for each in fields_in(layout, leaves_of(layout.data))}
    assert set(index_ranges(craft.parameters.config, craft.state.supervisor)) <= fields


def test_flips_anywhere_end_pointing(bench):
    campaign, dice = Campaign(bench.scenario, bench.program), np.random.default_rng(0)
    in_the_seal = 64 + 3  # which makes it no flight of this build
    bits = [in_the_seal, *dice.integers(8 * bench.program.manifest.ram_bytes, size=4).tolist()]
    outcomes = [campaign.fly(bit, dice) for bit in bits]
    assert all(each.pointing and not each.boot_loop for each in outcomes)
    assert outcomes[0].restarted
