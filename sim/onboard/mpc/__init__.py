"""Set up the MPC laws for a scenario, and train the Koopman model that one of them needs."""
