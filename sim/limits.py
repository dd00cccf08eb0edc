"""Limits that both the scenario and the true world's tables keep."""

MAX_FAULTS = 64
