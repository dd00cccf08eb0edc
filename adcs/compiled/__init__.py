"""How flight code is compiled: kernels, the records they work on, and ports for plug-ins."""

from adcs.compiled.kernels import kernel
from adcs.compiled.ports import implements, port
from adcs.compiled.records import Record, Table

__all__ = ["Record", "Table", "implements", "kernel", "port"]
