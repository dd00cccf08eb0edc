"""The flight process: the flight step at a fixed rate, on a link or on a user's own drivers."""

from adcs.executive.drivers import Driver, Sample

__all__ = ["Driver", "Sample"]
