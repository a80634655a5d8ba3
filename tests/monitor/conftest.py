import pytest

from streamcs.blocks._sinks.publisher import Publisher


@pytest.fixture
def publisher():
    with Publisher("tcp://127.0.0.1:0") as publisher:
        yield publisher
        publisher.stop()
