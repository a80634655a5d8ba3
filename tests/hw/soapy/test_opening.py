"""Finding, choosing and setting a radio, through the real libSoapySDR."""

import json
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from streamcs._app.commands.devices import command as devices
from streamcs._errors import InputError, StreamcsError
from streamcs._options.radio import RadioOptions, parse_gain
from tests.support import program
from tests.virtual_radio import build, capture_processes, frequencies, read_until
from tests.waiting import wait_until


def test_every_option_reaches_the_driver(open_radio, caplog):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    radio = open_radio(
        center_frequency=np.float64(433.92e6),
        gain={"lna": 30, "VGA": 12.5},
        agc=True,
        ppm=-7,
        channel=1,
        antenna="loop",
        bandwidth=80e3,
        setting=("biastee=true",),
        stream_arg=("bufflen=16384",),
    )
    next(iter(radio))
    wait_until(lambda: "bufflen=16384" in caplog.text)
    assert {message.rpartition(" ")[2] for message in caplog.messages} >= {
        *("frequency=433920000", "LNA=30", "VGA=12.5", "agc=1", "ppm=-7", "channel=1"),
        *("antenna=LOOP", "bandwidth=80000", "biastee=true"),
    }
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


def told(caplog, key):
    """The values that the virtual radio was given for `key`, in order."""
    return [line.partition("=")[2] for line in caplog.messages if f"radio: {key}=" in line]


@pytest.mark.parametrize(("typed", "meant"), [("1", "true"), ("True", "true"), ("0", "false")])
def test_a_switch_reaches_the_driver_in_the_words_that_it_knows(open_radio, caplog, typed, meant):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    next(iter(open_radio(setting=[f"biastee={typed}"], stream_arg=[f"skipCal={typed}"])))
    wait_until(lambda: told(caplog, "skipCal"))
    assert set(told(caplog, "biastee") + told(caplog, "skipCal")) == {meant}


def test_what_a_radio_forgets_with_its_stream_or_its_rate_is_set_again(open_radio, caplog):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    radio = open_radio(setting=["biastee=true"], bandwidth=80e3)
    next(iter(radio))
    wait_until(lambda: told(caplog, "channel"))
    caplog.clear()
    radio.retune(sample_rate=200e3)
    wait_until(lambda: told(caplog, "channel"))
    assert (told(caplog, "biastee"), told(caplog, "bandwidth")) == (["true"], ["80000"])


def test_the_actual_rate_and_frequency_are_carried_and_warned_of(open_radio, caplog):
    driver = {"rates": "1.024M/2.048M", "step": "1M"}
    radio = open_radio(driver, sample_rate=2e6, center_frequency=433.92e6, buffer=5)
    for info in (radio.info, next(iter(radio)).info, radio.health()):
        assert (info.sample_rate, info.center_frequency) == (2.048e6, 434e6)
    assert "runs at 2.048 MS/s, not the 2 MS/s" in caplog.text
    assert "tuned to 434 MHz, not 433.92 MHz" in caplog.text


def test_tuning_neither_undoes_the_correction_nor_counts_it_as_hertz(open_radio, caplog):
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    radio = open_radio(ppm=55)
    assert radio.info.center_frequency == 100e6
    assert radio.retune(200e6) == 200e6
    next(iter(radio))
    wait_until(lambda: "channel=0" in caplog.text)
    assert told(caplog, "ppm") == ["55"]


def test_ppm_is_applied_to_the_tuning_if_the_driver_cannot(open_radio):
    radio = open_radio({"counter": 1, "correction": 0}, center_frequency=2002e6, ppm=1000)
    chunk = next(iter(radio))
    assert frequencies(chunk) == {2000}  # A clock 0.1% fast turns 2000 MHz into 2002.
    assert chunk.info.center_frequency == 2002e6


def test_a_driver_that_reports_nothing_back_is_trusted_with_a_warning(open_radio, caplog):
    radio = open_radio(device="driver=null,type=null")  # the library's own, with every default
    assert (radio.info.sample_rate, radio.info.center_frequency) == (100e3, 100e6)
    assert "not report its rate" in caplog.text and "not report its frequency" in caplog.text


def test_a_gain_out_of_range_is_limited_and_an_unknown_setting_is_warned_of(open_radio, caplog):
    radio = open_radio(gain={"LNA": 99}, setting=("bias=true",))
    assert radio.health().gain == 40
    assert "LNA gain goes from 0 to 40 dB" in caplog.text
    assert "may ignore --setting bias; it lists: biastee" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gain": {"IF": 3}}, "--gain IF is unknown to this radio; choose from LNA, VGA"),
        ({"antenna": "TX"}, "--antenna TX is unknown to this radio; choose from RX, LOOP"),
        ({"setting": ["biastee=ture"]}, "neither on nor off; write biastee=true or biastee=false"),
        ({"channel": 2}, "--channel 2 is outside 0 to 1"),
        ({"center_frequency": 7e9}, "refused --center-frequency 7 GHz .the oscillator"),
        ({"device": "driver=rtlsrd"}, r"found: driver=virtual,serial=1; .* no driver rtlsrd"),
    ],
)
def test_what_the_radio_cannot_do_is_refused_by_name(open_radio, options, message):
    with pytest.raises(InputError, match=message):
        open_radio(**options)
    assert not capture_processes()


def test_two_matches_or_none_list_what_was_found(open_radio, monkeypatch):
    monkeypatch.setenv("STREAMCS_VIRTUAL_SERIALS", "A/B")
    both = r"driver=virtual,serial=A \| driver=virtual,serial=B"
    with pytest.raises(InputError, match=f"2 radios were found: {both}; pick one with -d"):
        open_radio(device="")
    with pytest.raises(InputError, match=f"no radio matches serial=C; found: {both}"):
        open_radio(device="serial=C")
    assert open_radio(device="serial=B").info.name == "Virtual radio B"


def test_another_radio_never_stands_in_for_the_one_unplugged(
    open_radio, virtual_radio, monkeypatch
):
    monkeypatch.setenv("STREAMCS_VIRTUAL_SERIALS", "A/B")
    virtual_radio.inject("unplugged-B")
    radio = open_radio()
    chunks = iter(radio)
    next(chunks)
    virtual_radio.inject("unplugged-A")
    virtual_radio.clear("unplugged-B")
    virtual_radio.inject("crash-read")
    wait_until(lambda: radio.health().reason == "no radios match driver=virtual,serial=A")
    virtual_radio.clear("unplugged-A")
    assert read_until(chunks, lambda chunk: chunk.gap)[-1].info.name == "Virtual radio A"


def test_a_busy_radio_is_an_error_with_a_remedy(open_radio, virtual_radio):
    virtual_radio.inject("busy")
    with pytest.raises(StreamcsError, match=r"resource busy.*no other program"):
        open_radio()


def test_without_the_library_the_error_says_how_to_install_it(open_radio, monkeypatch, tmp_path):
    monkeypatch.setenv("STREAMCS_SOAPY_LIBRARY", str(tmp_path / "absent.so"))
    with pytest.raises(StreamcsError, match="apt install libsoapysdr"):
        open_radio()


def test_an_older_library_is_refused(open_radio, monkeypatch, tmp_path):
    source = 'const char *SoapySDR_getABIVersion(void) { return "0.7"; }'
    command = [program("gcc"), "-shared", "-fPIC", "-xc", "-", "-o", tmp_path / "old.so"]
    subprocess.run(command, input=source, text=True, check=True)
    monkeypatch.setenv("STREAMCS_SOAPY_LIBRARY", str(tmp_path / "old.so"))
    with pytest.raises(StreamcsError, match=r"is libSoapySDR 0\.7, and radios need 0\.8"):
        open_radio()


def test_a_library_built_from_source_and_a_packaged_one_hide_no_radio_of_each_other(
    open_radio, monkeypatch, tmp_path
):
    def rebuilt(file, name):
        """With another version in its name, and its own variable for finding modules."""
        code = file.read_bytes().replace(b"libSoapySDR.so.0.8", b"libSoapySDR.so.new")
        code = code.replace(b"_PLUGIN_PATH", b"_SOURCE_PATH").replace(b"_SERIALS", b"_SOURCES")
        (tmp_path / name).write_bytes(code)

    packaged = next(Path("/usr/lib").glob("*/libSoapySDR.so.0.8")).resolve()
    rebuilt(packaged, "libSoapySDR.so")
    rebuilt(build() / "libvirtualSupport.so", "module.so")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    monkeypatch.setenv("SOAPY_SDR_SOURCE_PATH", str(tmp_path / "module.so"))
    monkeypatch.setenv("STREAMCS_VIRTUAL_SOURCES", "source")
    for serial in "source", "1":
        assert next(iter(open_radio(device=f"serial={serial}"))).info.name.endswith(serial)
    with pytest.raises(InputError) as refusal:
        open_radio(device="driver=sdrplay")
    assert f"{tmp_path}/libSoapySDR.so has virtual; {packaged} has virtual" in str(refusal.value)


def test_the_capture_process_loads_nothing_heavy():
    code = "import sys, streamcs.hw._soapy.worker; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "streamcs.hw._soapy.pump" in loaded
    assert not {"numpy", "scipy", "numba"} & set(loaded)


def test_devices_lists_and_probes(virtual_radio):
    assert CliRunner().invoke(devices).stdout == "driver=virtual,serial=1  Virtual radio 1\n"
    assert "LNA 0 to 40 dB, VGA 0 to 40 dB, auto" in CliRunner().invoke(devices, "--probe").stdout
    (radio,) = json.loads(CliRunner().invoke(devices, "--probe --json").stdout)
    assert radio["offers"]["antennas"] == ["RX", "LOOP"]


def test_devices_says_why_there_is_none(virtual_radio, monkeypatch):
    virtual_radio.inject("unplugged")
    assert "plugged in" in CliRunner().invoke(devices, ["-d", virtual_radio.device()]).stdout
    assert "no driver hackrf" in CliRunner().invoke(devices, "-d driver=hackrf").stdout
    monkeypatch.delenv("SOAPY_SDR_PLUGIN_PATH")
    result = CliRunner().invoke(devices, "--json")
    assert result.stdout == "[]\n"
    assert "install your radio's module" in result.stderr


def test_devices_outlives_a_driver_that_hangs(virtual_radio):
    virtual_radio.inject("hang-find")
    result = CliRunner().invoke(devices, ["-d", virtual_radio.device(), "--open-limit", "0.5"])
    assert "did not answer within 0.5 s" in str(result.exception)
    assert not capture_processes()


@pytest.mark.parametrize(
    ("options", "flag"),
    [
        ({"sample_rate": None}, "--sample-rate"),
        ({"sample_rate": 0}, "--sample-rate"),
        ({"sample_rate": -1e6}, "--sample-rate"),
        ({"sample_rate": float("nan")}, "--sample-rate"),
        ({"center_frequency": -1}, "--center-frequency"),
        ({"device": "rtlsdr"}, "like driver=rtlsdr"),
        ({"device": "serial=1,serial=2"}, "serial twice"),
        ({"gain": float("inf")}, "--gain"),
        ({"setting": ("biastee",)}, "--setting"),
        ({"sample_rate": 1e9}, "--buffer"),
        ({"settle": -1}, "--settle"),
        ({"chip_rate": 8e6}, "--chips"),
    ],
)
def test_a_bad_option_is_refused_by_its_flag(options, flag):
    with pytest.raises(InputError, match=flag):
        RadioOptions(**{"sample_rate": 1e6} | options)


def test_gains_are_read_as_people_type_them():
    assert parse_gain("40") == parse_gain(" 40 dB") == 40
    assert parse_gain("LNA=40, VGA = 20dB,") == {"LNA": 40, "VGA": 20}
    assert parse_gain("AUTO") == "auto"
    with pytest.raises(InputError, match="not a gain"):
        parse_gain("49,6")
