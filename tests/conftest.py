from hypothesis import HealthCheck, settings

# The first example of a test may include compilation, so there is no deadline.
settings.register_profile(
    "project",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("project")
