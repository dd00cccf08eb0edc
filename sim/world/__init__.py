"""The true spacecraft: its motion, its sensors and its faults, in compiled code."""
