"""A simulated week of the monitor's history: how soon each view is drawn, and the memory used."""

import subprocess
import time
from contextlib import closing
from functools import partial

import numpy as np
import psutil

from benchmarks.page import spread, timed, untimed
from streamcs._monitor.history.journal import History, Identity, Journal, Mark
from streamcs._monitor.history.store import FILE, Store
from streamcs._options.monitor import HISTORY_BUDGET
from tests.monitor.browser import settled
from tests.monitoring import CENTER, NOON, RATE, chromium, line, transmission
from tests.support import STREAMCS, free_port
from tests.waiting import started

ENDPOINT = "ipc://week"
DAY, WEEK = 86_400, 7 * 86_400
#: From so many seconds before the end, lines are so long.
DETAIL = (WEEK, 4.0), (DAY, 1.0), (4 * 3600, 0.25), (6000, 0.04)


def simulate(bench, folder):
    """Returns the number of lines. A quick run has only the last minute."""
    start = bench.pick(0.0, WEEK - 60.0)
    random = np.random.default_rng(0)
    noise = random.normal(-80, 3, (257, 1024)).astype(np.float32)
    now, listed, count = start, int(start), 0
    with closing(Store(folder, HISTORY_BUDGET)) as store:
        journal = Journal(History(store), Identity(ENDPOINT, "A simulated week"))
        journal.summary.floor = -86.0
        while now < WEEK:
            seconds = [length for age, length in DETAIL if WEEK - now <= age][-1]
            center = CENTER + RATE / 4 * (3 * DAY <= now < 3.5 * DAY)
            place, level = int(random.integers(20)) * 50 + 30, random.uniform(-60, -20)
            on = random.random() < seconds
            fields = {"at": place if on else None, "level": level, "floor": noise[count % 257]}
            journal.add_line(line(NOON + now, seconds, center=center, **fields))
            while listed < now:
                offset = center - CENTER + (place - 511.5) * RATE / 1024
                journal.add_transmission(transmission(now, offset, power_db=level), NOON + now)
                listed += 1
            later, count = now + seconds, count + 1
            if now % DAY < 7200 <= later % DAY:
                journal.add_mark(Mark(NOON + later, NOON + later + 3600, "gap", "Gap of 60 min"))
                later, listed = later + 3600, listed + 3600
            elif later // 600 > now // 600:
                journal.add_mark(Mark(NOON + later, NOON + later, "gap", "Gap of unknown length"))
            now = later
            journal.save_if_due()
        journal.save()
    return count


@untimed
def writing(bench):
    """Writing a week

    Every line of the history has a noise floor, as with `--keep all`, which costs the most. The
    last 100 minutes are written frame by frame and the days before in longer lines, since a full
    store has kept no finer ones of them. There is a transmission each second, a gap each ten
    minutes, an outage each day, and a retune and its return. The benchmark leaves this week in the
    temporary folder, as `streamcs-benchmarks-*-week`, for the next section.
    """
    counts = []
    folder = bench.kept("week", lambda draft: counts.append(simulate(bench, draft)), afresh=True)
    yield "Lines written", "On disk, MB"
    yield f"{counts[0]:,}", f"{(folder / FILE).stat().st_size / 1e6:,.0f}"


def views(page, random):
    """Yields the name of each action once it has been taken."""
    for length in "1 s", "30 s", "2 min", "10 min", "1 h", "6 h", "1 day", "1 week":
        choose(page, ".length", page.get_by_text(length, exact=True).get_attribute("value"))
        yield length
        for age in random.uniform(0, 3600), random.uniform(0, WEEK):
            moment = time.strftime("%Y-%m-%dT%H:%M:%S", time.gmtime(NOON + WEEK - age))
            choose(page, ".moment", moment)
            yield length
    for value in "99", "":  # which no row has, so that all are gone through
        choose(page, "[name=min_snr]", value)
        yield "the table: filtered"
    for name, selector in [
        *[("occupancy", ".occupancy")] * 2,
        *[("zoom in frequency", button) for button in (".in", ".fit")],
        *[("the table: in view", ".in-view")] * 2,
        *[("the table: sorted", f"[data-sort={key}] button") for key in ("snr", "center", "start")],
        ("a row's burst", "tbody tr"),
    ]:
        page.evaluate(
            "s => { began = performance.now(); document.querySelector(s).click() }", selector
        )
        yield name


def choose(page, selector, value):
    page.evaluate(
        """([selector, value]) => {
          began = performance.now();
          Object.assign(document.querySelector(selector), {value})
            .dispatchEvent(new Event("change", {bubbles: true}));
        }""",
        [selector, value],
    )


def measure(url, server, rounds):
    """The seconds of each action by its name, and the monitor's and the page's MB by round."""
    times, sizes, random = {}, [], np.random.default_rng(1)
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 760}, timezone_id="UTC")
        page.goto(url)
        page.wait_for_selector("tbody tr")
        settled(page)
        session = page.context.new_cdp_session(page)
        for _ in range(rounds):
            for name in views(page, random):
                settled(page)
                seconds = page.evaluate("performance.now() - began") / 1e3
                times.setdefault(name, []).append(seconds)
            session.send("HeapProfiler.collectGarbage")
            heap = session.send("Runtime.getHeapUsage")
            page_bytes = heap["usedSize"] + heap.get("backingStorageSize", 0)
            sizes.append((server.memory_info().rss / 1e6, page_bytes / 1e6))
    return times, sizes


@timed
def browsing(bench):
    """Browsing that week

    A monitor serves it to one page. A time runs from the user's action until the answer is drawn.
    Each length of view is chosen and then moved to two random moments, in each of three
    rounds.
    """
    folder = bench.kept("week", partial(simulate, bench))
    command = [*STREAMCS, "monitor", ENDPOINT, "--history", folder, "--http", free_port()]
    with started(command, stderr=subprocess.PIPE, text=True, cwd=bench.folder) as monitor:
        url = monitor.stderr.readline().split()[-1]
        times, sizes = measure(url, psutil.Process(monitor.pid), bench.pick(3, 1))
    yield "View or action", "Median, s", "Slowest, s"
    for name, seconds in times.items():
        yield name, f"{np.median(seconds):.2f}", f"{max(seconds):.2f}"
    server, heap = map(spread, np.transpose(sizes))
    yield f"After each round the monitor held {server} MB, and the page's heap {heap} MB."
