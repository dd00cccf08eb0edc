"""Hardware in the loop: the simulator on this machine, and the flight process across a link."""
