"""A stock ground system's view: space-packet-parser, the dictionary and the bridge, and no more."""

import functools
import math
import socket
import struct
import subprocess
import sys
import threading
import time
from importlib import resources

import pytest
import space_packet_parser as spp
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from adcs.errors import InputError
from adcs.executive import Sample
from adcs.executive.computer import Checkpoints, Computer
from adcs.executive.loop import Executive
from adcs.flight.telemetry import new_telemetry
from adcs.link import packets
from adcs.link.endpoints import UdpAddress
from adcs.link.messages import CommandsCodec, Cycle, WireEvent
from adcs.link.sessions import Caller, Listener
from adcs.link.wires import UdpWire
from adcs.signals import Commands
from adcs_tools.ground.bridge import SILENCE_S, Bridge
from adcs_tools.ground.plain import decode_command
from adcs_tools.hil.loading import flight_load
from adcs_tools.hil.station import Station
from command_line import adcs
from sim import load_scenario
from sim.onboard.config import flight_config

pytestmark = pytest.mark.xdist_group("ground")

KEY = b"a key of thirty-two bytes or so."
FIELD_T = (1e-5, -2e-5, 2e-5)
TLE = (
    "1 99999U 26001A   26014.50000000  .00000000  00000-0  10000-3 0  9996",
    "2 99999  51.6000 100.0000 0005000  90.0000 270.0000 15.50000000    15",
)


def written(folder, *arguments):
    outcome = adcs("dictionary", *arguments, "--out", folder / "adcs.xml")
    assert outcome.status == 0, outcome.err
    return folder / "adcs.xml"


def encoded(dictionary, name, **arguments):
    """A telecommand, built from the XTCE alone."""
    root, content = etree.parse(dictionary), b""
    command = root.find(f".//{{*}}MetaCommand[@name='{name}']")
    for entry in command.find(".//{*}EntryList"):
        if entry.get("binaryValue"):
            content += bytes.fromhex(entry.get("binaryValue"))
            continue
        argument = command.find(f".//{{*}}Argument[@name='{entry.get('argumentRef')}']")
        kind = root.find(f".//{{*}}ArgumentTypeSet/*[@name='{argument.get('argumentTypeRef')}']")
        value = arguments.get(argument.get("name"), argument.get("initialValue"))
        if kind.tag.endswith("EnumeratedArgumentType"):
            content += bytes([int(kind.find(f".//*[@label='{value}']").get("value"))])
        elif kind.tag.endswith("FloatArgumentType"):
            content += struct.pack(">d", float(value))
        else:
            content += value.encode().ljust(int(kind.findtext(".//{*}FixedValue")) // 8, b"\0")
    return content


class Devices:
    def read(self, time_s):
        return Sample({"magnetometer": FIELD_T}, [10.0, 20.0, 30.0, 40.0])

    def write(self, wheel_torques_n_m, dipoles_a_m2):
        pass


def port_of(wire):
    return wire._socket.getsockname()[1]


class Ground:
    """A flight process on a driver and a keyed link, a bridge, and a ground system's sockets."""

    def __init__(self, folder, key=KEY):
        self.scenario = load_scenario("as-built", {"rate_hz": 20})
        self.dictionary = written(folder, "as-built")
        self._definition = spp.load_xtce(self.dictionary)
        self._wires = flight, self._inbox, uplink = [
            UdpWire(UdpAddress("127.0.0.1", 0), listen=True) for _ in range(3)
        ]
        link, downlink, self._outbox = (
            UdpWire(UdpAddress("127.0.0.1", port_of(each)), listen=False) for each in self._wires
        )
        self._wires += [link, downlink, self._outbox]
        loader = functools.partial(flight_load, self.scenario)
        self.computer = Computer(loader, Checkpoints(folder / "checkpoint"))
        self.listener = Listener(flight, KEY)
        self._executive = Executive(self.computer, self.listener)
        self._executive.attach(Devices(), from_epoch=True)
        self.flight_port, self.packets = port_of(flight), []
        station = Station(Caller(link, key), "the link", SILENCE_S, math.inf)
        self._bridge = Bridge(station, downlink, uplink, 0.0, print)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._fly)
        self._thread.start()

    def _fly(self):
        while not self._stopping.is_set():
            self._executive.turn()

    def halt(self):
        self._stopping.set()
        self._thread.join()

    def close(self):
        self.halt()
        self.computer.journal.flush()
        for wire in self._wires:
            wire.close()

    def until(self, **wanted):
        give_up_at = time.monotonic() + 60
        while time.monotonic() < give_up_at:
            self._bridge.turn()
            while arrival := self._inbox.read(0.0):
                self.packets.append(packet := self._definition.parse_bytes(arrival.data))
                if all(packet.get(name) == value for name, value in wanted.items()):
                    self.raw = arrival.data
                    return packet
        pytest.fail(f"no packet had {wanted}")

    def send(self, content):
        self._outbox.write(content, None)
        return self.until(PKT_APID=packets.Kind.REPLY)

    def command(self, name, **arguments):
        return self.send(encoded(self.dictionary, name, **arguments))


@pytest.fixture(scope="module")
def ground(tmp_path_factory):
    ground = Ground(tmp_path_factory.mktemp("ground"))
    ground.until(event="cold_start")
    yield ground
    ground.close()


@pytest.mark.parametrize("scenario", ["as-built", "coils", "photodiodes", "imager"])
def test_the_dictionary_is_valid_xtce_and_reads_a_harnesss_packets(tmp_path, scenario):
    schema = resources.files("space_packet_parser") / "xtce/schemas/SpaceSystem.xsd"
    dictionary = written(tmp_path, scenario)
    assert spp.validate_xtce(dictionary, local_xsd=str(schema), print_results=False).valid
    config = flight_config(load_scenario(scenario))
    commands, rows = Commands(), new_telemetry(config, 1)
    commands.dipoles_a_m2[2], rows.flight[0].mode = 0.25, 3
    rows.suspects.array["fault"][0, -1] = 7.0
    payload = CommandsCodec(config, commands, rows, True).encode(
        Cycle(5, 1, 0.0, 0.0, 0, 0), [WireEvent(0.0, 1, 0, 0)]
    )
    sent = packets.encode(packets.Packet(packets.Kind.LONG_COMMANDS, 1, 1, payload), 0, None)
    packet = spp.load_xtce(dictionary).parse_bytes(sent)
    found = [packet[name] for name in ("step", "mode", "torquer2_dipole_a_m2", "filter_fault")]
    assert found == [5, "safe", 0.25, 7.0]
    assert len(packet["long_commands_tail"]) == 11 + 4


@pytest.mark.filterwarnings("error")  # the parser warns of bits that it has no field for
def test_a_process_on_a_driver_sends_dated_telemetry(ground):
    packet = ground.until(PKT_APID=packets.Kind.TELEMETRY)
    epoch_ms = 1e3 * ground.scenario.orbit.epoch.timestamp()
    assert packet["unix_ms"] == epoch_ms + 50 * packet["step"]
    assert math.hypot(*(packet[f"attitude_{each}"] for each in "wxyz")) == pytest.approx(1)
    assert 0 < packet["cal_magnetometer_bias_x_t_variance"] < 2e-12
    samples = ground.until(PKT_APID=packets.Kind.SAMPLES)
    assert tuple(samples[f"magnetometer_value_{i}"] for i in range(3)) == FIELD_T
    assert (samples["magnetometer_valid"], samples["gyro_valid"]) == ("true", "false")
    assert samples["wheel3_speed_rad_s"] == 40


def test_every_telecommand_of_the_dictionary_is_obeyed(ground):
    def obeyed(name, **arguments):
        reply = ground.command(name, **arguments)
        assert reply["accepted"] == "true", reply["reply_reason"]
        return reply["reply_reason"]

    obeyed("set_mode", mode="acquisition")
    obeyed("set_target", target="inertial", attitude_w=0.6, attitude_z=0.8)
    packet = ground.until(mode="acquisition", target="inertial")
    assert abs(packet["reference_z"]) == pytest.approx(0.8)
    assert obeyed("disable_sensor", sensor="nadir") == "nadir is disabled"
    assert obeyed("enable_sensor", sensor="gyro") == "gyro is enabled"
    assert obeyed("readmit", device="torquer2").startswith("torquer2 is in use")
    obeyed("upload_parameters", settings="modes.coast_s=77")
    assert ground.computer.load.parameters.config.modes.coast_s == 77
    obeyed("upload_tle", line1=TLE[0], line2=TLE[1])
    later_s = ground.scenario.orbit.epoch.timestamp() + 3600
    obeyed("set_time", unix_s=later_s)
    ground.until(event="telecommand_obeyed", event_subject=7)
    assert 0 <= ground.until(PKT_APID=packets.Kind.TELEMETRY)["unix_ms"] / 1e3 - later_s < 60
    numbers = [packet["event_number"] for packet in ground.packets if "event" in packet]
    assert sorted(numbers) == list(range(len(numbers)))


def test_a_refusal_comes_back_with_its_reason(ground):
    reply = ground.command("set_target", target="inertial", attitude_w=3)
    assert (reply["accepted"], reply["reply_opcode"]) == ("false", 2)
    assert "length is 3" in reply["reply_reason"]
    assert (
        "its header gives"
        in ground.send(encoded(ground.dictionary, "set_time", unix_s=0)[:9])["reply_reason"]
    )


def test_the_bridges_packets_count_for_nothing_on_the_keyed_link(ground):
    ground.until(PKT_APID=packets.Kind.TELEMETRY)
    counts = ground.listener.counts
    before = counts.corrupt, counts.unauthenticated
    with socket.socket(type=socket.SOCK_DGRAM) as stranger:
        for content in (encoded(ground.dictionary, "set_mode", mode="safe"), ground.raw):
            stranger.sendto(content, ("127.0.0.1", ground.flight_port))
    assert ground.command("enable_sensor", sensor="gyro")["accepted"] == "true"
    assert (counts.corrupt, counts.unauthenticated) == (before[0] + 1, before[1] + 1)


def test_a_bridge_with_the_wrong_key_hears_nothing_and_sends_nothing(tmp_path):
    ground = Ground(tmp_path, key=KEY[::-1])
    try:
        assert "link is down" in ground.command("set_mode", mode="safe")["reply_reason"]
        assert len(ground.packets) == 1
        assert not ground.computer.state.flight.orders.hold_mode
    finally:
        ground.close()


def test_a_telecommand_with_no_verdict_is_given_up(tmp_path, monkeypatch):
    monkeypatch.setattr("adcs_tools.ground.bridge._VERDICT_WITHIN_S", 0.3)
    monkeypatch.setattr("adcs_tools.ground.bridge.SILENCE_S", math.inf)
    ground = Ground(tmp_path)
    try:
        ground.until(PKT_APID=packets.Kind.TELEMETRY)
        ground.halt()
        assert "no verdict came" in ground.command("set_mode", mode="safe")["reply_reason"]
        assert not ground._bridge._station.has_telecommands
    finally:
        ground.close()


def test_the_command_passes_telemetry_on_and_takes_no_telecommands_unasked(ground, tmp_path):
    (tmp_path / "key").write_bytes(KEY)
    with socket.socket(type=socket.SOCK_DGRAM) as inbox:
        inbox.bind(("127.0.0.1", 0))
        inbox.settimeout(60)
        options = "--link", f"udp://127.0.0.1:{ground.flight_port}", "--key-file", tmp_path / "key"
        command = [sys.executable, "-m", "adcs_tools", "bridge", *options]
        command += ["--telemetry", str(inbox.getsockname()[1])]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as bridge:
            try:
                packet = spp.load_xtce(ground.dictionary).parse_bytes(inbox.recv(4096))
            finally:
                bridge.terminate()
            assert "telecommands are not taken" in bridge.stderr.read()
    assert (packet["event"], packet["signed"], bridge.returncode) == ("cold_start", 0, 0)


@given(st.binary(max_size=12), st.booleans())
def test_any_datagram_is_a_telecommand_or_a_clear_refusal(content, has_header):
    content = b"\x10\x13\xc0\x00\x00\x03" * has_header + content
    if has_header and len(content) == 10:
        assert decode_command(content).opcode == content[6]
    else:
        with pytest.raises(InputError):
            decode_command(content)


def test_a_dictionary_replaces_no_file_unasked(tmp_path):
    (tmp_path / "adcs.xml").write_text("mine")
    assert adcs("dictionary", "--out", tmp_path / "adcs.xml").status == 2
    assert (tmp_path / "adcs.xml").read_text() == "mine"
