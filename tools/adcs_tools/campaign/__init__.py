"""Monte Carlo campaigns: many runs of one scenario, swept and dispersed."""
