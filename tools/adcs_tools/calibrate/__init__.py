"""Calibrate sensors from a log and an orbit, with no attitude known."""
