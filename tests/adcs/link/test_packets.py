"""The envelope, its framing, and the link's address and key."""

import hashlib
import hmac
import struct
import zlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adcs.errors import InputError
from adcs.link import framing, packets
from adcs.link.endpoints import SerialAddress, UdpAddress
from adcs.link.packets import CorruptError, Kind, Packet, UnauthenticatedError
from adcs.link.wires import open_wire, parse_url

KEY = b"0123456789abcdef"
words = st.integers(0, 2**64 - 1)
any_packet = st.builds(Packet, st.sampled_from(Kind), words, words, st.binary(max_size=600))
any_key = st.sampled_from([None, KEY])


@given(any_packet, st.integers(0, 10**6), any_key)
def test_a_packet_survives_a_serial_line(packet, count, key):
    [encoded] = framing.Splitter().feed(framing.frame(packets.encode(packet, count, key)))
    assert packets.decode(framing.unframe(encoded), key) == packet


def test_the_bytes_are_those_in_the_manual():
    signed = struct.pack(">HHH?QQ", 0x1812, 0xC000 | 5, 17 + 2 + 16 + 4 - 1, True, 7, 9) + b"hi"
    content = signed + hmac.new(KEY, signed, hashlib.sha256).digest()[:16]
    expected = content + struct.pack(">I", zlib.crc32(content))
    assert packets.encode(Packet(Kind.READINGS, 7, 9, b"hi"), 2**14 + 5, KEY) == expected


@given(any_packet, any_key, st.data())
def test_any_burst_of_four_bytes_is_detected(packet, key, data):
    spoilt = bytearray(packets.encode(packet, 0, key))
    start = data.draw(st.integers(0, len(spoilt) - 4))
    for offset, flips in enumerate(data.draw(st.integers(1, 2**32 - 1)).to_bytes(4)):
        spoilt[start + offset] ^= flips
    with pytest.raises(CorruptError):
        packets.decode(bytes(spoilt), key)


@given(any_packet, st.data())
def test_a_change_with_a_mended_crc_fails_the_signature(packet, data):
    content = bytearray(packets.encode(packet, 0, KEY)[:-4])
    content[data.draw(st.integers(7, len(content) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(UnauthenticatedError):
        packets.decode(bytes(content) + struct.pack(">I", zlib.crc32(content)), KEY)


@given(st.lists(st.binary(max_size=300), max_size=8), any_packet, st.integers(1, 50))
def test_the_first_packet_after_noise_is_read_however_the_stream_is_cut(noise, packet, size):
    stream = b"".join(noise) + framing.frame(packets.encode(packet, 0, None))
    splitter = framing.Splitter()
    *junk, last = [
        encoded
        for start in range(0, len(stream), size)
        for encoded in splitter.feed(stream[start : start + size])
    ]
    assert packets.decode(framing.unframe(last), None) == packet
    for encoded in junk:
        with pytest.raises(CorruptError):
            packets.decode(framing.unframe(encoded), None)


def test_a_stream_with_no_delimiter_is_not_kept():
    splitter = framing.Splitter()
    for _ in range(2000):
        assert splitter.feed(b"\x01" * 4096) == []
    assert len(splitter.unfinished) <= framing.MAX_FRAME_BYTES + 1
    with pytest.raises(CorruptError):
        packets.decode(framing.unframe(splitter.feed(b"\0")[0]), None)


@pytest.mark.parametrize(
    ("url", "address"),
    [
        ("udp://", UdpAddress("127.0.0.1", 47100)),
        ("udp://:5000", UdpAddress("127.0.0.1", 5000)),
        ("udp://localhost:5000/", UdpAddress("127.0.0.1", 5000)),
        ("udp://[::1]:5000", UdpAddress("::1", 5000)),
        ("serial:///dev/ttyAMA0?baud=115200", SerialAddress("/dev/ttyAMA0", 115200)),
        ("/dev/ttyUSB0", SerialAddress("/dev/ttyUSB0", 921600)),
    ],
)
def test_an_address_is_understood(url, address):
    assert parse_url(url, has_key=False) == address


@pytest.mark.parametrize("host", ["0.0.0.0", "192.0.2.1", "[::]", "127.0.0.1.example"])
def test_only_loopback_may_go_without_a_key(host):
    """Parsing opens nothing, so no packet leaves this machine."""
    with pytest.raises(InputError, match="needs a shared key"):
        parse_url(f"udp://{host}:5000", has_key=False)
    assert parse_url(f"udp://{host}:5000", has_key=True).port == 5000


@pytest.mark.parametrize(
    "url", ["", "tcp://:1", "udp://:99999", "udp://:x", "serial://", "/dev/x?baud=fast", "/x?a=1"]
)
def test_a_bad_address_is_shown_the_forms(url):
    with pytest.raises(InputError, match="write udp://HOST:PORT"):
        parse_url(url, has_key=True)


def test_a_missing_device_is_named(tmp_path):
    with pytest.raises(InputError, match="absent"):
        open_wire(f"serial://{tmp_path}/absent", has_key=False, listen=True)


def test_a_key_reads_the_same_however_it_was_saved(tmp_path):
    path = tmp_path / "link.key"
    path.write_bytes(b"\xef\xbb\xbf" + KEY + b" \r\n")
    assert packets.read_key(path) == KEY
    path.write_bytes(b"short\n")
    with pytest.raises(InputError, match="openssl rand"):
        packets.read_key(path)
