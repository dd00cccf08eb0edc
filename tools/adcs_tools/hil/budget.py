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
    address = parse_url(url, has_key=bool(key))
    if not isinstance(address, SerialAddress) or not period_s:
        return
    if address.is_pseudo_terminal and "baud=" not in url:
        return
    size = cycle_bytes(scenario, key)
    if (least_baud := _BITS_A_BYTE * size / period_s) > address.baud:
        raise InputError(
            f"--link {url}: {size:,} bytes a cycle, {1 / period_s:g} times a second, need at least "
            f"{least_baud:,.0f} baud, and the line has {address.baud:,}. Give both ends about "
            "twice what is needed, or use a lower rate_hz or --speed, --lockstep, or UDP"
        )


def cycle_bytes(scenario: Scenario, key: bytes | None) -> int:
    """The bytes of a cycle's two frames, with no event."""
    config = flight_config(scenario)
    readings = bytes(READINGS_HEAD.size) + ReadingsCodec(config, Readings()).encode()
    codec = CommandsCodec(config, Commands(), new_telemetry(config, 1))
    payloads = readings, codec.encode(Cycle(0, 0, 0.0, 0.0, 0, 0), [])
    sent = (packets.Packet(packets.Kind.READINGS, 0, 0, payload) for payload in payloads)
    return sum(len(framing.frame(packets.encode(packet, 0, key))) for packet in sent)
