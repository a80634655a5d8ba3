import pytest

from streamcs.blocks._sinks.publisher import Publisher
from tests.monitoring import chromium


@pytest.fixture
def publisher():
    with Publisher("tcp://127.0.0.1:0") as publisher:
        yield publisher
        publisher.stop()


@pytest.fixture(scope="module")
def browser():
    with chromium("--host-resolver-rules=MAP stranger.test 127.0.0.1") as browser:
        yield browser


@pytest.fixture
def page(browser, request):
    """A test that uses it also fails on any error in the console. Its clock is 2 h ahead of UTC."""
    phone = {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True}
    screen = (
        phone if getattr(request, "param", None) else {"viewport": {"width": 1100, "height": 660}}
    )
    page = browser.new_page(**screen, timezone_id="Etc/GMT-2")
    page.set_default_timeout(60_000)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    page.close()
    assert page.errors == []
