"""The few numbers from which FDIR's thresholds follow. docs/fdir.md gives the reason for each."""

LEAD = 5.0  # in log odds, of an explanation over every other, before it is believed
SURPRISE = 16.0  # the χ² of 4σ, which is rare in health
FAULT_SIGMAS = 10.0  # a fault's prior σ, over the healthy error
MISFIT = 0.3  # 1σ: the part of a fault that its model misses
CAUTION = 4.0  # any variance may be this many times what it is thought to be
CROOKED = 3.0  # and hardware this many times its tolerance
EXPLAINED = 0.8  # the part of a misfit that a rewiring must remove
SMALL_RAD = 0.25  # up to which an angle is its sine
READINGS = 30.0  # that a measure of scatter takes

MOMENT_S = 20.0  # in which a fault shows its shape, and the sky has not yet moved
MEMORY_S = 300.0  # in which the sky moves by a small angle
PROBATION_S = 3000.0  # about half an orbit, in which it changes altogether
