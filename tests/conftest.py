import os

from hypothesis import HealthCheck, settings

# Tests run side by side, where BLAS thread pools only fight each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# No test loads an installed SoapySDR driver by chance: some search the network for radios.
os.environ["SOAPY_SDR_ROOT"] = os.devnull

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")
