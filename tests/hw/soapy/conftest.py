from contextlib import ExitStack

import pytest

from streamcs.hw._soapy.radio import Radio
from tests.virtual_radio import virtual_radio  # noqa: F401


@pytest.fixture
def open_radio(virtual_radio):  # noqa: F811
    """Opens the virtual radio, with `driver` as its arguments. By default it counts its samples."""
    with ExitStack() as stack:

        def opened(driver=None, channels=None, **options):
            device = virtual_radio.device(**({"counter": 1} if driver is None else driver))
            defaults = {"sample_rate": 100e3, "center_frequency": 100e6, "buffer": 30}
            # Limits that a busy machine does not reach.
            limits = {"stall_limit": 60, "open_limit": 60}
            options = {"device": device} | defaults | limits | options
            radio = Radio._with_channels(channels, **options) if channels else Radio(**options)
            return stack.enter_context(radio)

        yield opened
