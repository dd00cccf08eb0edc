"""Failure modes and effects analysis: every device, fault and moment, on the campaign engine."""
