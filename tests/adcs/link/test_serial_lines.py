import contextlib
import errno
import os
import termios

import pytest

from adcs.errors import InputError
from adcs.link.wires import open_wire


def opened(url):
    return contextlib.closing(open_wire(url, has_key=False, listen=True))


def vanish(*_):
    raise termios.error(errno.EIO, "Input/output error")


class Adapter:
    """A pseudo-terminal under a name that is taken for a real port's."""

    def __init__(self, monkeypatch, link):
        self.link = link
        monkeypatch.setattr(os.path, "realpath", lambda path, **_: str(path))
        self.plug_in()

    def plug_in(self):
        self.near, self.far = os.openpty()
        self.link.unlink(missing_ok=True)
        self.link.symlink_to(os.ttyname(self.far))

    def unplug(self):
        os.close(self.near)
        os.close(self.far)


@pytest.fixture
def adapter(monkeypatch, tmp_path):
    adapter = Adapter(monkeypatch, tmp_path / "ttyUSB0")
    yield adapter
    adapter.unplug()


def test_a_port_that_fails_while_it_is_reopened_is_tried_again(adapter, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("time.monotonic", lambda: now[0])
    with opened(str(adapter.link)) as wire:
        adapter.unplug()
        assert wire.read(1.0) is None
        adapter.plug_in()
        with monkeypatch.context() as flaky:
            flaky.setattr(termios, "tcflush", vanish)
            now[0] += 1.0
            assert wire.read(0.0) is None
        now[0] += 1.0
        wire.read(0.0)
        os.write(adapter.near, b"back")
        assert wire.read(60.0).data == b"back"


def test_a_port_that_fails_at_the_start_is_named(adapter, monkeypatch):
    monkeypatch.setattr(termios, "tcflush", vanish)
    with pytest.raises(InputError, match="ttyUSB0: Input/output error"):
        opened(str(adapter.link))


def test_a_port_gets_its_baud(adapter):
    with opened(f"serial://{adapter.link}?baud=115200"):
        assert termios.tcgetattr(adapter.far)[4] == termios.B115200


def test_a_pseudo_terminal_keeps_its_baud_and_serves_one_program():
    near, far = os.openpty()
    with os.fdopen(near, "wb", buffering=0) as line, os.fdopen(far, "rb"):
        speeds = termios.tcgetattr(far)[4:6]
        with opened(os.ttyname(far)) as wire:
            assert termios.tcgetattr(far)[4:6] == speeds
            line.write(b"\r\x03\n")
            assert wire.read(60.0).data == b"\r\x03\n"
            with pytest.raises(InputError, match="no other program holds it"):
                opened(os.ttyname(far))
