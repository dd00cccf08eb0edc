"""Run the flight step over a recorded run or a flight log."""
