"""The study of missions on few actuators, and of an imager."""
