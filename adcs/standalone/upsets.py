"""Keep a library's memory sound. Each call mends it on the way in, and sums it on the way out.

| Part | Checked by | Mended from |
|---|---|---|
| Parameters | Parity, which corrects one word, and then their CRC-32 | The constant copy |
| State | A checksum, and the bounds of its counts and indices | The essentials |
| Essentials | A checksum | The state |

The covariance and other large arrays of floats are not summed. No address depends on them, and the
filter and FDIR recover from a wrong one as they do from a wrong reading.
"""

import math

from adcs.compiled import kernel
from adcs.compiled.records import copy_record
from adcs.estimation.ekf import Guess, restart
from adcs.events import Code, Reason
from adcs.standalone.essentials import FORMAT, note_standing, resume_standing
from adcs.standalone.integrity import are_in_bounds, correct, crc32, fold, load, parity_of
from adcs.standalone.memory import Craft, notify

_NOTHING_KNOWN = Guess()


@kernel
def mend(craft: Craft) -> None:
    words, chart, parity = craft.words, craft.chart, craft.checks.parameters
    is_sound = _state_checksum(craft) == craft.checks.state and has_sound_indices(craft)
    reason = Reason.NONE
    if parity_of(words, chart.block) != (parity.plain, parity.weighted):
        correct(words, chart.block, parity)
        reason = Reason.CORRECTED
        if crc32(words, (chart.block[0] + 1, chart.block[1])) != craft.block_seal.checksum:
            keys = fold(words, chart.keys, 0)
            load(words, chart.image, chart.block)
            reason = Reason.AS_BUILT
            is_sound &= fold(words, chart.keys, 0) == keys
        sum_parameters(craft)
    if not is_sound:
        rebuild(craft, Reason.UPSET.value)
    if reason != Reason.NONE:
        notify(craft.desk, Code.PARAMETERS_RESTORED.value, reason.value)


@kernel
def has_sound_indices(craft: Craft) -> bool:
    return are_in_bounds(craft.words, craft.chart.state_bounds)


@kernel
def has_essentials(craft: Craft) -> bool:
    """It reads only the words that every build lays out alike."""
    kept = craft.essentials
    return kept.format == FORMAT and kept.checksum == _essentials_checksum(craft)


@kernel
def rebuild(craft: Craft, reason: int) -> None:
    """Start the state afresh from the essentials, or cold if they too are damaged."""
    kept, clock, navigator = craft.essentials, craft.desk.clock, craft.navigator
    config, flight = craft.parameters.config, craft.state.flight
    load(craft.words, craft.chart.image, craft.chart.state)
    if not has_essentials(craft):
        restart(config, flight.filter, _NOTHING_KNOWN, False)
        notify(craft.desk, Code.STATE_LOST.value, reason)
        return
    resume_standing(kept.standing, craft.keys, config, flight)
    clock.offset_s, navigator.origin_unix_s = kept.clock_offset_s, kept.origin_unix_s
    clock.now_s = flight.time_s
    clock.before_s = flight.time_s if flight.steps else -math.inf
    flight.epoch_s = craft.chart.epoch_unix_s - kept.origin_unix_s
    is_newer = kept.orbit.elements.epoch_unix_s > navigator.orbit.elements.epoch_unix_s
    if is_newer or reason != Reason.NEW_BUILD:
        copy_record(navigator.orbit, kept.orbit)
    notify(craft.desk, Code.STATE_REBUILT.value, reason)


@kernel
def sum_parameters(craft: Craft) -> None:
    parity = craft.checks.parameters
    parity.plain, parity.weighted = parity_of(craft.words, craft.chart.block)


@kernel
def sum_state(craft: Craft) -> None:
    """Note the essentials of a sound state, and what both of them sum to."""
    kept = craft.essentials
    kept.format, kept.clock_offset_s = FORMAT, craft.desk.clock.offset_s
    kept.origin_unix_s = craft.navigator.origin_unix_s
    copy_record(kept.orbit, craft.navigator.orbit)
    note_standing(kept.standing, craft.keys, craft.parameters.config, craft.state.flight)
    kept.checksum, craft.checks.state = _essentials_checksum(craft), _state_checksum(craft)


@kernel
def _essentials_checksum(craft: Craft) -> int:
    first, end = craft.chart.essentials
    return fold(craft.words, (first + 1, end), 1)


@kernel
def _state_checksum(craft: Craft) -> int:
    total, watched = 1, craft.chart.watched
    for k in range(len(watched)):
        total = fold(craft.words, (int(watched[k].first), int(watched[k].end)), total)
    return total
