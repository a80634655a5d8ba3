"""The page in real Chromium. Every test also fails on any error in the console."""

import csv
import queue
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

from streamcs._service.runner import run
from streamcs.blocks._sinks.publisher import Publisher
from streamcs.hw._scene.scene import Emitter, Scene
from tests.monitoring import CENTER, INFO, RATE, chromium, send, serve, tone
from tests.support import free_port
from tests.waiting import background, wait_until

LEFT, RIGHT = 62, 10  # the plots' margins
STRANGER = "stranger.test"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with chromium(f"--host-resolver-rules=MAP {STRANGER} 127.0.0.1") as browser:
        yield browser


@pytest.fixture
def page(browser):
    page = browser.new_page(viewport={"width": 1200, "height": 700}, timezone_id="UTC")
    page.set_default_timeout(60_000)
    page.errors = []
    page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    yield page
    page.close()
    assert page.errors == []


@contextmanager
def showing(page, *endpoints, **options):
    with serve(*endpoints, **options) as monitor:
        page.goto(monitor.url)
        yield monitor
        page.goto("about:blank")


@contextmanager
def receiving(*emitters, **options):
    """A real receiver on a scene, in real time. Yields the run."""
    scene = Scene(emitters, sample_rate=32e3, center_frequency=CENTER, noise_db=-70, chunk=1024)
    started = queue.Queue()
    options |= {"publish": "0", "control": "0", "realtime": True, "on_start": started.put}
    running = background(lambda: run(scene, window=1024, **options))
    wait_until(lambda: not started.empty() or (running.done() and running.result()))
    service = started.get()
    try:
        yield service
    finally:
        service.stop()
        running.result(60)


def position(page, share, canvas=".spectrum", down=None):
    """The point `share` of the way across a plot."""
    box = page.locator(canvas).first.bounding_box()
    y = box["y"] + (box["height"] / 2 if down is None else down)
    return box["x"] + LEFT + share * (box["width"] - LEFT - RIGHT), y


def drag(page, start, end, canvas=".spectrum"):
    page.mouse.move(*position(page, start, canvas))
    page.mouse.down()
    page.mouse.move(*position(page, end, canvas), steps=3)
    page.mouse.up()


def readout(page, share, **where):
    """The numbers beside the pointer, once it has been drawn there."""
    page.mouse.move(*position(page, share, **where))
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    text = page.locator(".readout").inner_text().replace("−", "-")
    return [float(re.match(r"-?[\d.]+", line)[0]) for line in text.splitlines()]


def pixels(page, canvas, test):
    """Where the canvas has a colour: the shares of the way across the plot, and the lines."""
    found = page.locator(canvas).first.evaluate(
        f"""canvas => {{
          const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
          copy.drawImage(canvas, 0, 0);
          const {{data, width}} = copy.getImageData(0, 0, canvas.width, canvas.height), found = [];
          for (let i = 0; i < data.length; i += 4) {{
            const [r, g, b, x] = [data[i], data[i + 1], data[i + 2], i / 4 % width - {LEFT}];
            if (x >= 0 && {test}) found.push([x / (width - {LEFT + RIGHT}), i / 4 / width | 0]);
          }}
          return found;
        }}"""
    )
    return [x for x, _ in found], [y for _, y in found]


def summit(page):
    """How far across the plot the output's trace is highest."""
    xs, ys = pixels(page, ".spectrum", TRACE)
    return xs[ys.index(min(ys))]


def drawn(page, frame):
    expect(page.locator(".panel").first).to_have_attribute("data-frame", str(frame))


TRACE = "b > 200 && g > 170 && r < 130"
BRIGHT = "r > 200 && g > 190"
GAP_LINE = "r == 255 && g == 171 && b == 64 && x == 400"


def test_a_tone_is_at_its_true_frequency_and_level_and_dragging_cancels_it(page):
    tones = Emitter("tone", 8_210, power_db=-20), Emitter("tone", -9_300, power_db=-35)
    share = 0.5 + 8_210 / 32e3
    with receiving(*tones) as service:
        status = service.status()
        with showing(page, status["publish"], control=(status["control"],)):
            wait_until(lambda: int(page.locator(".panel").get_attribute("data-frame") or 0) > 3)
            megahertz, _, level, _ = readout(page, share)
            assert megahertz * 1e6 == pytest.approx(CENTER + 8_210, abs=32)  # one bin
            assert level == pytest.approx(-20, abs=0.3)
            assert summit(page) == pytest.approx(share, abs=0.004)
            expect(page.locator("tbody .ongoing")).to_have_count(2)
            expect(page.locator("tbody")).to_contain_text(re.compile(r"−(19\.[89]|20\.[012])"))

            expect(page.locator(".hint")).to_contain_text("Drag")
            drag(page, share - 0.02, share + 0.02)
            expect(page.locator(".ranges")).to_contain_text("−20 dBFS before")
            ((low, high),) = service.status()["cancel"]
            assert (low, high) == pytest.approx((CENTER + 7_570, CENTER + 8_850), abs=50)
            expect(page.locator("tbody .ongoing")).to_have_count(1)
            wait_until(lambda: summit(page) == pytest.approx(0.5 - 9_300 / 32e3, abs=0.004))

            page.locator(".ranges button").click()
            expect(page.locator("tbody .ongoing")).to_have_count(2)
            assert service.status()["cancel"] == []


def test_retuning_moves_the_axis_and_a_wrong_range_is_explained(page):
    with receiving(Emitter("tone", 8_210, power_db=-20)) as service:
        status = service.status()
        with showing(page, status["publish"], control=(status["control"],)):
            expect(page.locator(".center")).to_have_value("100.000")
            page.locator(".low").fill("7")
            page.locator(".high").fill("7100k")
            page.get_by_text("Cancel range").click()
            expect(page.locator(".refusal")).to_contain_text("7000000:7100000 is outside the span")

            page.locator(".center").fill("100,01")
            page.get_by_text("Tune", exact=True).click()
            expect(page.locator(".log")).to_contain_text("Retuned to 100.01 MHz")
            expect(page.locator(".center")).to_have_value("100.010")
            wait_until(lambda: summit(page) == pytest.approx(0.5 - 1_790 / 32e3, abs=0.004))
            megahertz, *levels = readout(page, 0.5 - 1_790 / 32e3)
            assert levels and megahertz * 1e6 == pytest.approx(CENTER + 8_210, abs=40)


def test_silence_a_restart_and_the_end_are_plain_to_see(page):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    with showing(page, endpoint):
        expect(page.locator(".banner")).to_contain_text(f"Waiting for a publisher at {endpoint}")
        with Publisher(endpoint) as first:
            send(first, range(30))
            expect(page.locator(".banner")).to_contain_text("Nothing from the publisher for")
            assert pixels(page, ".waterfall", GAP_LINE) == ([], [])
        expect(page.locator(".banner")).to_have_text("The stream has ended")
        with Publisher(endpoint) as second:
            send(second, range(40))
            drawn(page, 69)
            expect(page.locator(".log")).to_contain_text("Gap: the publisher restarted")
            expect(page.locator(".gaps")).to_have_text("1")
            assert pixels(page, ".waterfall", GAP_LINE)[1] == [39, 40]

            second.write_health(
                {"problems": ["the radio is down"], "counters": {"samples_dropped": 8192}}
            )
            expect(page.locator(".dropped")).to_have_text("8.19 k")


def test_a_ceiling_on_effort_and_an_overload_are_shown(page, publisher):
    with showing(page, publisher.endpoint):
        send(publisher, range(5), flags=("limited", "degraded"))
        shown = ["At the effort's ceiling", "Effort lowered to keep up"]
        expect(page.locator(".flags li")).to_have_text(shown)


def test_markup_in_a_name_stays_text_on_a_page_of_two_publishers(page, publisher):
    name = '=<img src=x onerror="document.title=1"><b>&amp;'
    with (
        Publisher("tcp://127.0.0.1:0", name=name) as named,
        showing(page, named.endpoint, publisher.endpoint),
    ):
        send(named, range(5))
        send(publisher, range(5), info=replace(INFO, center_frequency=7e6), ratio=4, snr_db=31.2)
        expect(page.locator("h1")).to_have_text([name, publisher.endpoint])
        expect(page.locator("nav a")).to_have_text([name, publisher.endpoint])
        expect(page.locator(".center").last).to_have_value("7.000")
        expect(page.locator(".ratio")).to_have_text(["none", "4 : 1"])
        expect(page.locator(".snr")).to_have_text(["–", "31 dB"])
        assert page.title().startswith(name)
        assert page.locator("b, img[src=x]").count() == 0

        with page.expect_download() as download:
            page.get_by_text("Signals CSV").first.click()
        (row,) = csv.DictReader(download.value.path().read_text().splitlines())
        assert (row["stream"], row["center_hz"]) == (f"'{name}", "100020200.0")


def test_a_burst_shorter_than_a_frame_shows_in_the_waterfall_and_the_table(page, publisher):
    fast = replace(INFO, sample_rate=100 * RATE)  # a hundred windows to a frame
    with showing(page, publisher.endpoint):
        send(publisher, range(150), level=None, info=fast)
        publisher.write(tone(150, info=fast))
        send(publisher, range(151, 400), level=None, info=fast)
        publisher.close()
        expect(page.locator(".status")).to_have_text("Ended")
        expect(page.locator("tbody td").nth(1)).to_have_text("0.4 ms")
        wait_until(lambda: pixels(page, ".waterfall", BRIGHT)[0])
        xs, (line, *_) = pixels(page, ".waterfall", BRIGHT)
        assert xs == pytest.approx([0.5 + 20_050 / RATE] * len(xs), abs=0.004)
        _, _, level, _ = readout(page, xs[0], canvas=".waterfall", down=line + 0.5)
        assert level == pytest.approx(-20, abs=0.2)


def test_zoom_pan_pause_and_read_only(page, publisher):
    def edges():
        return [readout(page, share, canvas=".occupancy", down=5)[0] for share in (0, 1)]

    with showing(page, publisher.endpoint):
        send(publisher, range(30))
        drawn(page, 29)
        assert edges() == pytest.approx([99.9488, 100.0512], abs=2e-4)
        page.get_by_label("Zoom in").click()
        assert edges() == pytest.approx([99.9744, 100.0256], abs=2e-4)
        drag(page, 0.5, 0.25)  # with no control endpoint, the spectrum pans too
        assert edges() == pytest.approx([99.9872, 100.0384], abs=2e-4)
        xs, _ = pixels(page, ".waterfall", BRIGHT)
        assert sum(xs) / len(xs) == pytest.approx((20_050 + 12_800) / 51_200, abs=0.004)
        page.keyboard.press("0")
        page.mouse.move(*position(page, 0))
        page.mouse.wheel(0, -400)
        wait_until(lambda: edges() == pytest.approx([99.9488, 99.9488 + 0.1024 / 2.718], abs=3e-4))
        expect(page.locator(".hint")).to_contain_text("Read-only")
        expect(page.locator(".center")).not_to_be_editable()

        page.get_by_text("Pause").click()
        send(publisher, range(31, 40))
        expect(page.locator(".log")).to_contain_text("Gap: the receiver lost 40 ms")
        drawn(page, 29)
        page.get_by_text("Resume").click()
        drawn(page, 38)


def test_the_page_reconnects_without_a_reload_and_fits_a_phone(page, publisher):
    page.set_viewport_size({"width": 360, "height": 740})
    address = f"127.0.0.1:{free_port()}"
    with serve(publisher.endpoint, http=address) as monitor:
        page.goto(monitor.url)
        send(publisher, range(10))
        drawn(page, 9)
    expect(page.locator("#link")).to_be_visible()
    wait_until(lambda: publisher.subscribers == 0)
    with serve(publisher.endpoint, http=address):
        send(publisher, range(10, 15))
        drawn(page, 14)
        expect(page.locator("#link")).to_be_hidden()
        assert page.evaluate("document.documentElement.scrollWidth") == 360

        before = summit(page)
        screen, (_, y) = page.context.new_cdp_session(page), position(page, 0, ".waterfall")
        for kind, xs in ("Start", (160, 220)), ("Move", (145, 235)), ("End", ()):
            points = [{"x": x, "y": y, "id": finger} for finger, x in enumerate(xs)]
            screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
        wait_until(lambda: summit(page) > before + 0.07)  # a pinch has zoomed in about the middle
        page.goto("about:blank")
    # The browser itself logs each attempt that found no server.
    page.errors[:] = [error for error in page.errors if "WebSocket connection to" not in error]


class Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_another_site_can_neither_read_nor_frame_the_monitor(page, publisher):
    probe = """async url => [
      await new Promise(done => {
        const socket = new WebSocket(url.replace("http", "ws") + "live");
        socket.onopen = () => done(true);
        socket.onerror = () => done(false);
      }),
      await fetch(url + "0/signals.csv").then(reply => reply.ok, () => false),
    ]"""
    with serve(publisher.endpoint) as monitor, ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        page.goto(monitor.url)
        assert page.evaluate(probe, monitor.url) == [True, True]

        page.goto(f"http://127.0.0.1:{site.server_port}/")
        assert page.evaluate(probe, monitor.url) == [False, False]
        page.set_content(f'<iframe src="{monitor.url}"></iframe>')
        wait_until(lambda: page.title() == "" and any("frame-ancestors" in e for e in page.errors))
        assert page.goto(monitor.url.replace("127.0.0.1", STRANGER)).status == 403
        page.close()
        site.shutdown()
    page.errors.clear()  # the browser logs each refusal
