"""Looking at the page and using it, for its tests."""

import json
import re
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.monitoring import serve

LEFT, RIGHT = 66, 10  # the plots' margins
STRANGER = "stranger.test"

expect.set_options(timeout=60_000)


@contextmanager
def showing(page, *endpoints, **options):
    with serve(*endpoints, **options) as monitor:
        page.goto(monitor.url)
        yield monitor
        page.goto("about:blank")


def settled(page):
    """Wait until the page has drawn what it was last asked for."""
    page.evaluate(
        """async () => {
          const frame = () => new Promise(requestAnimationFrame);
          for (let calm = 0; calm < 2; await frame()) {
            calm = document.querySelector(".panel[aria-busy=false]") ? calm + 1 : 0;
          }
        }"""
    )


def away_is_expected(page):
    """The browser itself logs each attempt that found no server."""
    page.goto("about:blank")
    page.errors[:] = [
        error for error in page.errors if not re.search("WebSocket conn|net::ERR_|503", error)
    ]


def touch(page, *moves):
    """Each move is the points of the fingers that are down."""
    screen = page.context.new_cdp_session(page)
    for kind, points in zip(
        ["Start", *["Move"] * (len(moves) - 1), "End"], [*moves, ()], strict=True
    ):
        points = [{"x": x, "y": y, "id": finger} for finger, (x, y) in enumerate(points)]
        if kind == "End":  # Fingers rest before they lift, or Chromium spends the next tap on
            page.wait_for_timeout(100)  # stopping a fling. A longer rest does no harm.
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})


def column(page, number):
    return page.locator(f"tbody td:nth-child({number})")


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
    settled(page)
    text = page.locator(".readout").inner_text().replace("−", "-")
    return [float(number) for number in re.findall(r"^(-?[\d.]+) (?:MHz|dBFS)", text, re.MULTILINE)]


def pixels(page, canvas, test):
    """Where the canvas has a colour: the shares of the way across the plot, and the lines."""
    settled(page)
    found = page.locator(canvas).first.evaluate(
        f"""canvas => {{
          const {{width, height}} = canvas, found = [];
          const {{data}} = canvas.getContext("2d").getImageData(0, 0, width, height);
          for (let i = 0; i < data.length; i += 4) {{
            const r = data[i], g = data[i + 1], b = data[i + 2], x = i / 4 % width - {LEFT};
            if (x >= 0 && {test}) found.push([x / (width - {LEFT + RIGHT}), i / 4 / width | 0]);
          }}
          return JSON.stringify(found);  // far quicker than Playwright's own way
        }}"""
    )
    found = json.loads(found)
    return [x for x, _ in found], [y for _, y in found]


def summit(page):
    """How far across the plot the output's trace is highest."""
    xs, ys = pixels(page, ".spectrum", TRACE)
    return xs[ys.index(min(ys))]


def drawn(page, frame):
    expect(page.locator(".panel").first).to_have_attribute("data-frame", str(frame))


TRACE = "b > 200 && g > 170 && r < 130"
BRIGHT = "r > 200 && g > 190 && b < 235"  # and not white
GAP_LINE = "r == 255 && g == 171 && b == 64 && x == 1"
