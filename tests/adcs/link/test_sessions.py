"""What each end accepts, drops and counts."""

import itertools
import random
import struct
import tracemalloc
import zlib
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.link import packets
from adcs.link.packets import Kind, Packet
from adcs.link.sessions import Caller, LinkError, Listener
from adcs_tools.hil.faults import FaultyWire, LinkFaults
from wires import MemoryWire, joined_wires

KEY = b"0123456789abcdef"


def drain(end, polls=200):
    return [received for _ in range(polls) if (received := end.poll(0.0))]


def connect(caller, listener):
    for _ in range(20):
        caller.hail()
        drain(listener)
        if drain(caller):
            return
    pytest.fail("no session was offered")


def connected(is_stream=False):
    ground, flight = joined_wires(is_stream)
    caller, listener = Caller(ground, KEY), Listener(flight, KEY)
    connect(caller, listener)
    return caller, listener, ground, flight


@pytest.mark.parametrize("key", [None, b"another key, also long"])
def test_a_caller_without_the_key_is_counted_and_not_answered(key):
    ground, flight = joined_wires()
    listener = Listener(flight, KEY)
    Caller(ground, key).hail()
    assert drain(listener) == []
    assert (listener.counts.unauthenticated, flight.written) == (1, [])


def test_recorded_packets_are_dropped_and_counted_even_after_a_restart():
    caller, listener, ground, flight = connected()
    for number in range(5):
        caller.send(Kind.TELECOMMAND, bytes([number]))
    assert len(drain(listener)) == 5

    flight.inbox.extend(ground.written)
    assert (drain(listener), listener.counts.replayed) == ([], 6)

    restarted = Listener(flight, KEY)
    flight.inbox.extend(ground.written)
    assert (drain(restarted), restarted.counts.replayed) == ([], 5)  # HELLO opens nothing alone


def test_the_ground_drops_recorded_and_reflected_packets():
    caller, listener, ground, flight = connected()
    caller.send(Kind.READINGS)
    [(session, _)] = drain(listener)
    listener.send(session, Kind.COMMANDS)
    assert len(drain(caller)) == 1
    caller.hail()
    for _ in range(3):
        caller.send(Kind.READINGS)
    ground.inbox.extend(flight.written + ground.written)
    assert (drain(caller), caller.counts.replayed) == ([], 8)


def test_a_flood_of_hellos_does_not_end_a_session():
    caller, listener, ground, _ = connected()
    caller.send(Kind.READINGS)
    stranger = Caller(ground, KEY)
    for _ in range(100):
        stranger.hail()
    caller.send(Kind.READINGS)
    assert len(drain(listener)) == 2


def test_another_protocol_version_is_named():
    wire = MemoryWire()
    caller = Caller(wire, None)
    caller.hail()
    nonce = packets.decode(wire.written[0], None).payload[2:]
    wire.inbox.append(packets.encode(Packet(Kind.OFFER, 1, 1, b"\0\2" + nonce), 0, None))
    with pytest.raises(LinkError, match="speaks protocol 2"):
        drain(caller)


@given(st.sampled_from(Kind), st.binary(max_size=60), st.booleans())
def test_arbitrary_bytes_under_a_good_header_and_crc_are_never_accepted(kind, body, signed):
    _, listener, _, flight = connected()
    body = bytes([signed]) + body
    content = struct.pack(">HHH", kind.is_uplink << 12 | 0x800 | kind, 0xC000, len(body) + 3) + body
    flight.inbox.append(content + struct.pack(">I", zlib.crc32(content)))
    assert drain(listener, 2) == []
    assert listener.counts.corrupt + listener.counts.unauthenticated == 1


def test_megabytes_of_noise_leave_no_trace_and_the_next_packet_is_read():
    caller, listener, _, flight = connected(is_stream=True)
    noise = random.Random(1)
    tracemalloc.start()
    for _ in range(500):
        flight.inbox.append(noise.randbytes(4096))
        assert drain(listener, 40) == []
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100_000
    caller.send(Kind.READINGS, b"still here")
    assert drain(listener)[0][1].payload == b"still here"


@pytest.mark.parametrize("is_stream", [False, True])
def test_a_bad_wire_delivers_only_what_was_sent_once_and_in_order(is_stream, monkeypatch):
    # The wire's clock gains 10 µs a reading, so what overtakes what does not depend on the machine.
    clock = SimpleNamespace(monotonic=itertools.count(0.0, 1e-5).__next__)
    monkeypatch.setattr("adcs_tools.hil.faults.time", clock)
    ground, flight = joined_wires(is_stream)
    wire = FaultyWire(ground, LinkFaults(0.05, 0.05, 0.05, delay=0.05, delay_ms=0.2), seed=3)
    caller, listener = Caller(wire, None), Listener(flight, None)
    connect(caller, listener)
    sent = [number.to_bytes(2) + random.Random(number).randbytes(90) for number in range(3000)]
    echoed = []
    for payload in sent:
        caller.send(Kind.READINGS, payload)
        for session, packet in drain(listener, 4):
            assert packet.payload == sent[int.from_bytes(packet.payload[:2])]
            listener.send(session, Kind.COMMANDS, packet.payload)
        echoed += [packet.payload for packet in drain(caller, 4)]
    assert echoed == sorted(set(echoed) & set(sent))
    assert 0.68 < len(echoed) / len(sent) < 0.85  # 0.95⁴, and up to 0.95² for those overtaken
    assert min(wire.injected.values()) > 200
    for counts in (caller.counts, listener.counts):
        assert min(counts.corrupt, counts.replayed, counts.lost) > 100
