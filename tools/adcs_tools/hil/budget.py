"""Whether a serial line can carry a run, which is known before it starts."""

from adcs.errors import InputError
from adcs.flight.telemetry import new_telemetry
from adcs.link import framing, packets
from adcs.link.endpoints import SerialAddress
from adcs.link.messages import READINGS_HEAD, CommandsCodec, Cycle, ReadingsCodec
from adcs.link.wires import parse_url
from adcs.signals import Commands, Readings
from sim.onboard.config import flight_config
from sim.scenario.schema import Scenario

_BITS_A_BYTE = 10


def check_line(url: str, key: bytes | None, scenario: Scenario, period_s: float) -> None:
    """Refuse a line too slow to carry a cycle's commands and the next readings in a period."""
    if not (baud := _baud(url, key, period_s)):
        return
    size = cycle_bytes(scenario, key)
    if (least_baud := _BITS_A_BYTE * size / period_s) > baud:
        raise InputError(
            f"--link {url}: {size:,} bytes a cycle, {1 / period_s:g} times a second, need at least "
            f"{least_baud:,.0f} baud, and the line has {baud:,}. Give both ends about "
            "twice what is needed, or use a lower rate_hz or --speed, --lockstep, or UDP"
        )


def has_room_for_diagnosis(
    url: str, key: bytes | None, scenario: Scenario, period_s: float
) -> bool:
    """Whether a line has twice what the long packets need."""
    baud = _baud(url, key, period_s)
    return not baud or baud * period_s >= 2 * _BITS_A_BYTE * cycle_bytes(scenario, key, True)


def _baud(url: str, key: bytes | None, period_s: float) -> int | None:
    """The line's speed, if it limits the run."""
    address = parse_url(url, has_key=bool(key))
    if not isinstance(address, SerialAddress) or not period_s:
        return None
    return None if address.is_pseudo_terminal and "baud=" not in url else address.baud


def cycle_bytes(scenario: Scenario, key: bytes | None, is_long: bool = False) -> int:
    """The bytes of a cycle's two frames, with no event."""
    config = flight_config(scenario)
    readings = bytes(READINGS_HEAD.size) + ReadingsCodec(config, Readings()).encode()
    codec = CommandsCodec(config, Commands(), new_telemetry(config, 1), is_long)
    payloads = readings, codec.encode(Cycle(0, 0, 0.0, 0.0, 0, 0), [])
    sent = (packets.Packet(packets.Kind.READINGS, 0, 0, payload) for payload in payloads)
    return sum(len(framing.frame(packets.encode(packet, 0, key))) for packet in sent)
