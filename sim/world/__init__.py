"""The true side of a scenario: the spacecraft as it was built, its surroundings and its faults."""
