import os
import signal

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.register_profile("thorough", settings.get_profile("quick"), max_examples=2000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

# A script's background job starts with SIGINT ignored. Python then raises no KeyboardInterrupt,
# here or in a child, and a test of Ctrl-C would run its endless job to the end.
signal.signal(signal.SIGINT, signal.default_int_handler)
