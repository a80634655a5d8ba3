"""The page in real Chromium. Every test also fails on any error in the console."""

import csv
import io
import queue
import re
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest
from msgspec.structs import replace
from playwright.sync_api import expect

import streamcs
from streamcs._monitor import demo_scene
from streamcs._monitor.demo import Audience
from streamcs._monitor.history.journal import History, Identity, Journal
from streamcs._monitor.history.store import Store
from streamcs._options.input import InputOptions
from streamcs._options.monitor import MonitorOptions
from streamcs._service.runner import run
from streamcs.blocks._sinks.publisher import Publisher
from streamcs.hw._scene.scene import Emitter
from tests.monitor.browser import (
    BRIGHT,
    GAP_LINE,
    STRANGER,
    away_is_expected,
    column,
    drag,
    drawn,
    pixels,
    position,
    readout,
    settled,
    showing,
    summit,
    touch,
)
from tests.monitoring import (
    CENTER,
    INFO,
    NOON,
    RATE,
    Clocked,
    browse,
    chromium,
    line,
    receiving,
    send,
    serve,
    tone,
    transmission,
    until,
)
from tests.support import free_port, ism_recordings, recordings, rtl_433
from tests.waiting import background, wait_until

SCREENS = {
    "desk": {"viewport": {"width": 1100, "height": 660}},
    "phone": {"viewport": {"width": 320, "height": 640}, "has_touch": True, "is_mobile": True},
}
PHONE = pytest.mark.parametrize("page", ["phone"], indirect=True)


@pytest.fixture(scope="module")
def tab():
    """The one for a screen, which the tests share since each takes seconds to open."""

    @cache
    def opened(screen):
        page = browser.new_page(**SCREENS[screen], timezone_id="Etc/GMT-2")  # 2 h ahead of UTC
        page.set_default_timeout(60_000)
        page.errors = []
        page.on("console", lambda line: line.type == "error" and page.errors.append(line.text))
        page.on("pageerror", lambda error: page.errors.append(str(error)))
        return page

    with chromium(f"--host-resolver-rules=MAP {STRANGER} 127.0.0.1") as browser:
        yield opened


@pytest.fixture
def page(tab, request):
    page = tab(getattr(request, "param", "desk"))
    page.errors.clear()
    page.mouse.move(0, 0)
    yield page
    page.goto("about:blank")
    assert page.errors == []


@pytest.fixture(autouse=True)
def never_silent(monkeypatch):
    """The banner would shrink the plots while they are being measured."""
    monkeypatch.setattr("streamcs._monitor.watch.SILENT_SECONDS", 3600)


def edges(page):
    """The frequencies at the two ends of the plots."""
    return [readout(page, share, down=1)[0] for share in (0, 1)]


def download(page, label, folder):
    with page.expect_download() as started:
        page.get_by_text(label, exact=True).first.click()
    started.value.save_as(path := folder / started.value.suggested_filename)
    return path


def test_a_burst_of_an_hour_ago_is_found_and_decodes_after_both_have_restarted(page, tmp_path):
    path = recordings("ism/fineoffset_433.92M_250k.cu8")
    with streamcs.open_recording(path) as source:
        samples, info = np.concatenate([chunk.data for chunk in source]), source.info
    endpoint, night = f"ipc://{tmp_path}/feed", tmp_path / "night"
    night.mkdir()
    kept = {"history": tmp_path / "history", "recordings": (night,)}
    outputs = {
        "publish": endpoint,
        "wait_for": 1,
        "record": night / "band.scs",
        "rotate_time": "1h",
    }
    with serve(endpoint, **kept) as monitor:
        streamcs.run(Clocked(samples, info, NOON), **outputs)
        until(monitor.watches[0].station, "ended")
    with showing(page, endpoint, **kept):
        expect(page.locator(".banner")).to_contain_text("its history ends at 15 Nov 14:00:00")
        streamcs.run(Clocked(np.tile(samples[:16_384], 4), info, NOON + 3600), **outputs)
        expect(page.locator(".log")).to_contain_text("Gap of 60 min: the monitor and the receiver")
        page.locator(".length").select_option("6 h")
        _, outage = pixels(page, ".waterfall", GAP_LINE)
        height = page.locator(".waterfall").bounding_box()["height"]
        assert max(outage) - min(outage) == pytest.approx(height / 6, abs=2)
        xs, ys = pixels(page, ".waterfall", f"{BRIGHT} && i / 4 / width > {max(outage) - 3}")
        page.mouse.click(*position(page, xs[0], ".waterfall", ys[0]))
        expect(page.locator(".what")).to_contain_text(
            re.compile(r"433\.84\d+ MHz, 15 Nov 14:00:00\.12")
        )
        page.get_by_text("UTC", exact=True).click()
        expect(page.locator(".what")).to_contain_text("12:00:00.12")
        page.get_by_text("Zoom to it").click()
        expect(page.locator(".length option:checked")).to_have_text("500 ms")
        assert np.ptp(pixels(page, ".waterfall", BRIGHT)[1]) > 50

        page.get_by_text("UTC", exact=True).click()  # which the browser would remember
        archive = download(page, "Download SigMF", tmp_path)
        streamcs.run(archive, output=(raw := tmp_path / "x_250k.cf32"), keep="all")
        assert rtl_433(raw) == rtl_433(download(page, "cu8", tmp_path)) == ism_recordings()[path]


def test_a_tone_is_at_its_true_place_and_is_cancelled_as_a_range_a_tone_and_a_level(page):
    tones = Emitter("tone", 8_210, power_db=-20), Emitter("tone", -9_300, power_db=-35)
    share, other = 0.5 + 8_210 / 32e3, 0.5 - 9_300 / 32e3

    def is_cancelled_and_restored(title, key):
        expect(page.locator(".ranges")).to_contain_text(
            re.compile(f"{title}.*−20 dBFS before", re.S)
        )
        asked = service.status()[key]
        wait_until(lambda: summit(page) == pytest.approx(other, abs=0.004))
        expect(page.locator(".legend")).to_contain_text(
            re.compile("Before.*After", re.S), use_inner_text=True
        )
        before, _ = pixels(page, ".spectrum", "r > 200 && g < 130 && i / 4 / width < height / 2")
        assert min(abs(x - share) for x in before) < 0.004
        expect(page.locator(".noise")).to_have_text(re.compile("−(69|70|71)"))  # unlike an SNR
        page.locator(".ranges button:visible").click()
        wait_until(lambda: not service.status()[key] and summit(page) > 0.7)
        return asked

    with receiving(*tones) as service:
        status = service.status()
        with showing(page, status["publish"], control=(status["control"],)):
            expect(page.locator("tbody .ongoing")).to_have_count(2)
            megahertz, _, level, _ = readout(page, share)
            assert megahertz * 1e6 == pytest.approx(CENTER + 8_210, abs=32)  # one bin
            assert level == pytest.approx(-20, abs=0.3)
            assert summit(page) == pytest.approx(share, abs=0.004)
            expect(page.locator("tbody")).to_contain_text(re.compile(r"−(19\.[89]|20\.[012])"))
            expect(page.locator(".figures")).not_to_contain_text("SNR")

            page.locator("tbody .ongoing", has_text="100.008").click()
            page.get_by_text("Cancel its carrier").click()
            page.get_by_text("Go live").click()
            page.keyboard.press("0")
            page.get_by_text("Cancel it", exact=True).click()
            tone = is_cancelled_and_restored("Tone at", "cancel_tone")
            assert tone == [pytest.approx(CENTER + 8_210, abs=10)]

            drag(page, share - 0.02, share + 0.02)
            expect(page.locator(".confirm")).to_be_visible()
            assert service.status()["cancel"] == []
            page.get_by_text("Cancel it", exact=True).click()
            (edges,) = is_cancelled_and_restored("100.007", "cancel")
            assert edges == pytest.approx((CENTER + 7_570, CENTER + 8_850), abs=50)

            page.locator(".kind").select_option("Above")
            page.locator(".level").fill("−28 dBFS")
            page.keyboard.press("Enter")
            assert is_cancelled_and_restored("above −28", "cancel_above") == -28


def test_a_plot_keeps_its_own_tuning_and_refusals_are_in_the_pages_units(page):
    with receiving(Emitter("tone", 8_210, power_db=-20)) as service:
        status = service.status()
        with showing(page, status["publish"], control=(status["control"],)):
            expect(page.locator(".center")).to_have_value("100.000")
            for low, high, refusal in [
                ("101", "102000k", "101 to 102 MHz is outside the span, 99.984 to 100.016 MHz"),
                ("100", "abc", "That is not a number; write it in MHz, like 433.95"),
            ]:
                page.locator(".low").fill(low)
                page.locator(".high").fill(high)
                page.get_by_text("Add", exact=True).click()
                expect(page.locator(".refusal")).to_have_text(refusal)

            wait_until(lambda: page.locator(".panel").get_attribute("data-frame"))
            page.get_by_text("Pause", exact=True).click()
            service.retune(100.004e6)
            expect(page.locator(".banner")).to_contain_text("The receiver is now at 100.004 MHz")
            expect(page.locator(".center")).to_have_value("100.000")
            assert summit(page) == pytest.approx(0.5 + 8_210 / 32e3, abs=0.004)

            page.locator(".center").fill("100,01")
            page.get_by_text("Tune", exact=True).click()
            expect(page.locator(".log")).to_contain_text("Retuned to 100.01 MHz")
            expect(page.locator(".center")).to_have_value("100.010")
            wait_until(lambda: summit(page) == pytest.approx(0.5 - 1_790 / 32e3, abs=0.004))
            megahertz, *levels = readout(page, 0.5 - 1_790 / 32e3)
            assert levels and megahertz * 1e6 == pytest.approx(CENTER + 8_210, abs=40)


def test_silence_restarts_and_the_end_are_shown_as_they_are(page, tmp_path, monkeypatch):
    endpoint = f"tcp://127.0.0.1:{free_port()}"
    options = {"http": f"127.0.0.1:{free_port()}", "history": tmp_path}
    with serve(endpoint, **options) as monitor:
        page.goto(monitor.url)
        expect(page.locator(".banner")).to_contain_text(f"Waiting for a publisher at {endpoint}")
        with Publisher(endpoint) as first:
            send(first, range(30), flags=("limited", "degraded"))
            first.write_health({"counters": {"samples_dropped": 8192}})
            expect(page.locator(".dropped")).to_have_text("8.19 k")
            expect(page.locator("tbody .ongoing")).to_have_count(1)
            shown = ["At the effort's ceiling", "Effort lowered to keep up"]
            expect(page.locator(".flags li")).to_have_text(shown)
            with monkeypatch.context() as patch:  # as if it had been killed
                patch.setattr("streamcs._monitor.watch.SILENT_SECONDS", 0)
                expect(page.locator(".banner")).to_contain_text("Nothing from the publisher for")
            expect(page.locator("tbody .ongoing, .flags li")).to_have_count(0)
            expect(column(page, 2)).to_have_text(["1.2 s"])
        expect(page.locator(".banner")).to_have_text("The stream has ended")
        banner, plots = (page.locator(part).bounding_box() for part in (".banner", ".plots"))
        assert banner["y"] + banner["height"] <= plots["y"]
        second = Publisher(endpoint)
        send(second, range(280, 290))
        expect(page.locator(".log")).to_contain_text("Gap of 10 s: the receiver restarted")
        drawn(page, 39)
        _, outage = pixels(page, ".waterfall", GAP_LINE)
        assert len(outage) == pytest.approx(
            page.locator(".waterfall").bounding_box()["height"] / 3, abs=2
        )
        expect(page.locator(".status")).to_have_text("Live")
    with second:
        expect(page.locator("#link")).to_contain_text("The monitor was stopped at")
        expect(page.locator(".status")).to_have_text("Unknown")
        expect(page.locator("tbody .ongoing")).to_have_count(0)
        wait_until(lambda: second.subscribers == 0)
        with serve(endpoint, **options):
            send(second, range(790, 795))
            expect(page.locator(".log span")).to_have_text(
                ["Gap of 20 s: the monitor was not running", "Gap of 10 s: the receiver restarted"]
            )
            expect(page.locator(".gaps")).to_have_text("2")
            expect(page.locator("#link")).to_be_hidden()
            away_is_expected(page)


def test_panels_stay_with_their_receivers_and_names_stay_text(page, publisher, tmp_path):
    name, address = '=<img src=x onerror="document.title=1"><b>&amp;', f"127.0.0.1:{free_port()}"
    with Publisher("tcp://127.0.0.1:0", name=name) as named:
        with serve(named.endpoint, publisher.endpoint, http=address) as monitor:
            page.goto(monitor.url)
            send(named, range(5))
            send(named, range(5, 10), level=None)
            send(publisher, range(5), info=replace(INFO, center_frequency=7e6), ratio=4)
            expect(page.locator("h1")).to_have_text([name, publisher.endpoint])
            expect(page.locator("nav a")).to_have_text(["All", name, publisher.endpoint])
            expect(page.locator(".center").last).to_have_value("7.000")
            expect(page.locator(".ratio")).to_have_text(["none", "4 : 1"])
            assert page.title().startswith(name)
            assert page.locator("h1 *, nav a *, img[src=x]").count() == 0
            expect(column(page, 2).first).to_have_text("200 ms")
            wait_until(lambda: monitor.watches[0].station.state()["listed"])
            (row,) = csv.DictReader(download(page, "List CSV", tmp_path).read_text().splitlines())
            assert (row["input"], row["center_hz"]) == (f"'{name}", "100020200.0")
        wait_until(lambda: named.subscribers == publisher.subscribers == 0)
        with serve(publisher.endpoint, named.endpoint, http=address):
            expect(page.locator("h1")).to_have_text([publisher.endpoint, named.endpoint])
            expect(page.locator(".center").first).to_have_value("7.000")
            expect(page.locator(".center").last).to_have_value("")
            send(named, range(10, 15), offset=-30_000)
            expect(page.locator("h1")).to_have_text([publisher.endpoint, name])
            expect(page.locator(".center").last).to_have_value("100.000")
            page.locator("nav a").last.click()
            expect(page.locator("h1")).to_have_text([name])
            expect(column(page, 3)).to_have_text(["99.9702"])
            away_is_expected(page)


def test_a_burst_shorter_than_a_frame_shows_in_the_waterfall_and_the_table(page, publisher):
    fast = replace(INFO, sample_rate=100 * RATE)  # a hundred windows to a frame
    with showing(page, publisher.endpoint):
        send(publisher, range(150), level=None, info=fast)
        publisher.write(tone(150, info=fast))
        send(publisher, range(151, 400), level=None, info=fast)
        publisher.close()
        expect(page.locator(".status")).to_have_text("Ended")
        expect(column(page, 2)).to_have_text("0.4 ms")
        for length in "1 s", "1 week":
            page.locator(".length").select_option(length)
            xs, ys = pixels(page, ".waterfall", BRIGHT)
            assert xs and xs == pytest.approx([0.5 + 20_050 / RATE] * len(xs), abs=0.004)
            _, level = readout(page, xs[0], canvas=".waterfall", down=np.median(ys) + 0.5)
            assert level == pytest.approx(-20, abs=0.3)


def test_zoom_pan_pause_levels_and_read_only(page, publisher):
    with showing(page, publisher.endpoint):
        send(publisher, [0], level=20)
        send(publisher, range(1, 130), level=-50)
        drawn(page, 129)
        page.get_by_text("Auto levels").click()
        assert float(page.locator(".top").input_value()) > 20  # for the peak hold
        page.locator(".bottom").fill("0")
        page.locator(".top").fill("-60")
        _, ys = pixels(page, ".spectrum", "b > 200 && g > 170 && r < 130")
        floor = page.locator(".spectrum").bounding_box()["height"] - 32
        assert min(ys) / floor == pytest.approx(50 / 60, abs=0.02)
        page.locator(".top").fill("0")
        page.keyboard.press("Tab")
        expect(page.locator(".refusal")).to_contain_text("The levels must be")
        page.get_by_text("Auto levels").click()

        assert edges(page) == pytest.approx([99.9488, 100.0512], abs=2e-4)
        page.get_by_label("Zoom in in frequency").click()
        assert edges(page) == pytest.approx([99.9744, 100.0256], abs=2e-4)
        drag(page, 0.5, 0.25)  # with no control endpoint, the spectrum pans too
        assert edges(page) == pytest.approx([99.9872, 100.0384], abs=2e-4)
        xs, _ = pixels(page, ".waterfall", BRIGHT)
        assert sum(xs) / len(xs) == pytest.approx((20_050 + 12_800) / 51_200, abs=0.004)
        page.keyboard.press("0")
        page.mouse.move(*position(page, 0))
        page.mouse.wheel(0, -400)
        wait_until(
            lambda: edges(page) == pytest.approx([99.9488, 99.9488 + 0.1024 / 2.718], abs=3e-4)
        )
        expect(page.locator(".center")).not_to_be_editable()

        page.get_by_text("Fit", exact=True).click()
        page.keyboard.press("Space")  # which does not press that button again
        expect(page.locator(".status")).to_contain_text("paused")
        expect(page.locator(".pause")).to_have_text("Go live")
        send(publisher, range(131, 140))
        expect(page.locator(".log")).to_contain_text("Gap: the receiver lost 40 ms")
        drawn(page, 129)
        page.get_by_text("Go live").click()
        drawn(page, 138)


@pytest.fixture
def morning(tmp_path, publisher):
    """A history of 250 bursts, one a minute up to noon, at three frequencies in turn."""
    journal = Journal(History(Store(tmp_path, 10**9)), Identity(publisher.endpoint, ""))
    for n in range(250):
        found = transmission(60 * (n - 250), 20_000 * (n % 3 - 1) + 50, power_db=-20 - n / 10)
        journal.add_line(line(NOON + found.start, 0.1, at=312 + n % 3 * 200, level=found.power_db))
        journal.add_transmission(found, NOON + found.start)
    journal.save()
    journal.store.close()
    return tmp_path


def test_the_table_sorts_filters_pages_exports_and_holds_still_under_the_pointer(
    page, publisher, morning
):
    with showing(page, publisher.endpoint, history=morning):
        expect(page.locator(".count")).to_have_text("250")
        page.locator("tbody tr").nth(1).hover()
        send(publisher, range(5))
        expect(page.locator(".count")).to_have_text("251")
        page.mouse.down()
        page.mouse.up()
        expect(page.locator(".what")).to_contain_text("13:58:00.000")
        xs, ys = pixels(page, ".waterfall", f"{BRIGHT} || g > 150 && r < 150")
        assert np.median(xs) == pytest.approx(0.5, abs=0.05) and np.ptp(ys) > 40
        page.get_by_text("In view").click()
        expect(column(page, 1)).to_have_text(["13:58:00.0"])
        page.get_by_text("In view").click()

        page.get_by_role("button", name="dBFS").click()
        page.get_by_label("Next rows").click()
        expect(column(page, 5).first).to_have_text("−30.0")
        page.get_by_text("Filter", exact=True).click()
        page.get_by_label("From MHz").fill("100,01")
        page.get_by_label("Min. SNR").fill("29")
        expect(column(page, 5)).to_have_text(["−20.2", "−20.5", "−20.8"])
        rows = csv.DictReader(download(page, "List CSV", morning).read_text().splitlines())
        assert [row["power_dbfs"] for row in rows] == ["-20.2", "-20.5", "-20.8"]

        page.get_by_text("Fit", exact=True).click()
        page.locator(".length").select_option("2 min")
        page.locator(".moment").fill("2023-11-15T12:00")
        page.get_by_text("Occupancy", exact=True).click()
        height = page.locator(".waterfall").bounding_box()["height"]
        xs, ys = pixels(
            page, ".waterfall", f"g > 240 && x < 500 && Math.abs(i / 4 / width - {height / 2}) < 9"
        )
        assert xs and xs == pytest.approx([0.5] * len(xs), abs=0.004)


def test_the_keyboard_alone_reaches_everything(page, publisher, morning):
    def press(*keys):
        for key in keys:
            page.keyboard.press(key)

    def tab_to(selector):
        for _ in range(60):
            if page.evaluate("s => document.activeElement.matches(s)", selector):
                return
            press("Tab")
        pytest.fail(f"Tab does not reach {selector}")

    with showing(page, publisher.endpoint, history=morning):
        expect(page.locator(".count")).to_have_text("250")
        press("Space")
        expect(page.locator(".pause")).to_have_text("Go live")
        tab_to("tbody tr")
        press("ArrowDown", "ArrowDown", "Enter")
        expect(page.locator(".what")).to_contain_text("100.0001 MHz, 15 Nov 13:57:00.000")
        press("Escape")
        expect(page.locator(".detail")).to_be_hidden()
        tab_to(".plots")
        settled(page)
        press("ArrowRight")
        expect(page.locator(".readout")).to_contain_text(re.compile(r"100\.000.*−44\.7 dBFS", re.S))
        press(*["ArrowDown"] * int(page.locator(".waterfall").bounding_box()["height"] / 12))
        expect(page.locator(".readout")).to_contain_text(re.compile(r"−44\.7 dBFS.*13:57:00", re.S))
        press("Enter")
        expect(page.locator(".what")).to_contain_text("13:57:00.000")
        press("[", "[")
        expect(page.locator(".length option:checked")).to_have_text("2.0 s")
        press("PageDown", "PageDown")
        expect(page.locator(".moment")).to_have_value(re.compile("13:56:5[56]"))
        press("Home")
        expect(page.locator(".pause")).to_have_text("Pause")


@PHONE
def test_on_a_phone_a_swipe_pans_cancelling_is_confirmed_and_nothing_runs_off(page):
    def sticks_out():
        return page.evaluate(
            """() => [...document.querySelectorAll("main *")].filter(part => {
              const {left, right, width} = part.getBoundingClientRect();
              const clipped = part.matches("a, button") && part.scrollWidth > width + 1;
              return part.checkVisibility() && width && (left < 0 || right > 320 || clipped);
            }).map(part => part.outerHTML.slice(0, 80))"""
        )

    with receiving(Emitter("tone", 3_000, power_db=-20)) as service:
        status = service.status()
        with showing(page, status["publish"], control=(status["control"],)):
            expect(page.locator("tbody .ongoing")).to_have_count(1)
            before, (_, y) = summit(page), position(page, 0)
            touch(page, [(150, y), (220, y)], [(135, y), (235, y)], [(115, y), (255, y)])
            zoomed = wait_until(lambda: (share := summit(page)) > before + 0.05 and share)
            touch(page, [(200, y)], [(180, y)], [(150, y)])
            wait_until(lambda: summit(page) < zoomed - 0.1)
            expect(page.locator(".confirm")).to_be_hidden()

            page.get_by_text("Mark to cancel").tap()
            touch(page, [(100, y)], [(120, y)], [(140, y)])
            expect(page.locator(".confirm")).to_be_visible()
            assert service.status()["cancel"] == []
            page.get_by_text("Cancel it", exact=True).tap()
            expect(page.locator(".ranges li")).to_have_count(1)

            page.get_by_text("Filter", exact=True).tap()
            page.get_by_text("Auto levels").tap()
            page.locator(".waterfall").scroll_into_view_if_needed()
            _, y = position(page, 0, ".waterfall")
            touch(page, [(200, y - 30), (200, y + 30)], [(200, y - 45), (200, y + 45)])
            expect(page.locator(".length option:checked")).to_have_text(
                re.compile(r"^(19|20)\.\d s")
            )
            page.locator("tbody tr").first.tap()
            expect(page.locator(".detail")).to_be_visible()
            page.locator(".waterfall").tap(position={"x": 250, "y": 100})
            expect(page.locator(".readout")).to_be_visible()
            assert sticks_out() == []
            flags, plots = (page.locator(part).bounding_box() for part in (".flags", ".plots"))
            assert flags["y"] >= plots["y"] + plots["height"]


def test_a_folder_is_browsed_with_no_receiver(page, tmp_path):
    names = ["<i>a_100M_250k.cf32", "b_7M_250k.cf32"]
    for name, start in zip(names, (0.1, 0.3), strict=True):
        burst = Emitter("tone", 50e3, power_db=-20, start=start, duration=0.05, ramp=1e-3)
        scene = streamcs.Scene([burst], sample_rate=250e3, noise_db=-50)
        scene.render(0, 125_000).astype("<c8").tofile(tmp_path / name)
    with browse(tmp_path) as monitor:
        page.goto(monitor.url)
        expect(page.locator("nav a")).to_have_text(names)
        page.get_by_text(names[1]).click()
        expect(page.locator("h1")).to_have_text(names[1])
        expect(page.locator(".status")).to_have_text("Recorded")
        expect(column(page, 1)).to_have_text([re.compile(r"00:00:00\.30")])
        xs, ys = pixels(page, ".waterfall", BRIGHT)
        height = page.locator(".waterfall").bounding_box()["height"]
        assert (np.median(xs), np.median(ys) / height) == pytest.approx((0.7, 0.35), abs=0.02)
        page.locator("tbody tr").click()
        assert "_t0.30" in download(page, "Download SigMF", tmp_path).name
        asked = page.evaluate("performance.getEntriesByType('resource').map(({name}) => name)")
        widths = re.findall(r"columns=(\d+)", " ".join(asked))
        assert widths and "1" not in widths  # none before the page was laid out
        expect(page.locator(".length option[value=other]")).to_have_attribute("disabled", "")
        page.goto("about:blank")


def test_the_page_of_a_demo_that_has_ended_says_so_and_takes_no_orders(page):
    address = f"127.0.0.1:{free_port()}"
    scene = demo_scene.scene_for(InputOptions(), {}, endless=True)
    started = queue.Queue()

    def work():
        with Audience(scene, MonitorOptions(http=address), io.StringIO()) as audience:

            def attend(service):
                audience.attend(service)
                started.put(service)

            run(
                scene,
                on_start=attend,
                **demo_scene.with_defaults({"publish": "0"}, scene, fast=False),
            )

    running = background(work)
    service = started.get(timeout=200)
    try:
        page.goto(f"http://{address}/")
        expect(page.locator(".add")).to_be_visible()
    finally:
        service.stop()
        running.result(60)
    expect(page.locator("#link")).to_contain_text("The demo ended at")
    expect(page.locator(".status")).to_have_text("Ended")
    expect(page.locator(".add")).to_be_hidden()
    expect(page.locator(".hint")).to_contain_text("Nothing can be steered")
    away_is_expected(page)


class Blank(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()

    def log_message(self, *_):
        pass


def test_another_site_can_neither_read_nor_frame_the_monitor(page, publisher):
    probe = """async ([url, station]) => [
      await new Promise(done => {
        const socket = new WebSocket(url.replace("http", "ws") + "live");
        socket.onopen = () => done(true);
        socket.onerror = () => done(false);
      }),
      await fetch(url + "0/signals.csv").then(reply => reply.ok, () => false),
      await fetch(url + station + "/transmissions").then(reply => reply.ok, () => false),
    ]"""
    with serve(publisher.endpoint) as monitor, ThreadingHTTPServer(("127.0.0.1", 0), Blank) as site:
        threading.Thread(target=site.serve_forever, args=(0.05,), daemon=True).start()
        places = monitor.url, f"stations/{monitor.watches[0].station.id}"
        page.goto(monitor.url)
        assert page.evaluate(probe, places) == [True] * 3

        page.goto(f"http://127.0.0.1:{site.server_port}/")
        assert page.evaluate(probe, places) == [False] * 3
        page.set_content(f'<iframe src="{monitor.url}"></iframe>')
        wait_until(lambda: page.title() == "" and any("frame-ancestors" in e for e in page.errors))
        assert page.goto(monitor.url.replace("127.0.0.1", STRANGER)).status == 403
        page.goto("about:blank")
        site.shutdown()
    page.errors.clear()  # the browser logs each refusal
