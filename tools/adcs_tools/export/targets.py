"""The processors that a library can be made for, and how the example is built and run on each."""

import platform
import sys
from typing import NamedTuple

from adcs.compiled.objects import Processor
from adcs.errors import InputError


class Target(NamedTuple):
    processor: Processor
    compiler: str
    flags: str = ""
    board: tuple[str, ...] = ()  # further files of the example
    emulator: str = ""


_CROSS = {
    "aarch64": Target(
        Processor("aarch64-unknown-linux-gnu"),
        "aarch64-linux-gnu-gcc",
        "-static",
        emulator="qemu-aarch64",
    ),
    "cortex-m7": Target(
        Processor("thumbv7em-unknown-none-eabihf", "cortex-m7", "+fp-armv8d16", "static", True),
        "arm-none-eabi-gcc",
        "-mcpu=cortex-m7 -mthumb -mfpu=fpv5-d16 -mfloat-abi=hard --specs=rdimon.specs \\\n"
        "\t-Wl,-z,noexecstack -DMEASURE -T mps2.ld mps2.c",
        ("mps2.c", "mps2.ld"),
        "qemu-system-arm -M mps2-an500 -display none -monitor none -serial none \\\n"
        "\t-semihosting -icount shift=0 -kernel",
    ),
}


def target_named(name: str) -> Target:
    if name in _CROSS:
        return _CROSS[name]
    if name != "host":
        raise InputError(f"--target: there is no {name!r}; there are host, {', '.join(_CROSS)}")
    if sys.platform != "linux":
        raise InputError(f"--target host needs Linux; from here, choose {' or '.join(_CROSS)}")
    return Target(Processor(f"{platform.machine()}-unknown-linux-gnu"), "cc")
