"""Pluto, SDRplay and USRP, against stand_ins/unpackaged.cpp, which follows their sources."""

import ctypes.util
import logging

import pytest

from streamcs._errors import InputError
from streamcs.hw._soapy import pluto
from streamcs.hw._soapy.survey import survey
from tests.support import need
from tests.virtual_radio import capture_processes
from tests.waiting import wait_until

TWO_PLUTOS = "usb:1.4.5 A 1\nusb:1.7.5 B 1\nip:pluto.local A 1\nip:hidden C 0"


@pytest.fixture(autouse=True)
def plutos(virtual_radio, stand_in, monkeypatch, tmp_path, caplog):
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(stand_in("unpackaged.cpp")))
    monkeypatch.setenv("STAND_IN_FOLDER", str(tmp_path))
    caplog.set_level(logging.DEBUG, "streamcs.radio")
    return tmp_path / "plutos"


def listed(device):
    return [radio.device for radio in survey(device).radios]


def said(caplog, start):
    """What followed `start` in the driver's latest such line."""
    start = f"driver: {start}"
    return [line.removeprefix(start) for line in caplog.messages if line.startswith(start)][-1]


def test_a_pluto_on_usb_and_on_the_network_is_one_radio(open_radio, plutos, caplog):
    plutos.write_text("ip:pluto.local A 1\nusb:1.4.5 A 1")
    assert listed("driver=plutosdr") == ["driver=plutosdr,serial=A"]
    open_radio(device="driver=plutosdr")
    assert said(caplog, "opened ") == "usb:1.4.5"


@pytest.mark.parametrize(
    ("device", "uri"),
    [
        ("serial=B", "usb:1.7.5"),
        ("driver=plutosdr,uri=ip:pluto.local", "ip:pluto.local"),
        ("driver=plutosdr,uri=ip:hidden", "ip:hidden"),
        ("driver=plutosdr,hostname=hidden", "ip:hidden"),
    ],
)
def test_the_pluto_that_is_named_is_the_one_opened(open_radio, plutos, caplog, device, uri):
    plutos.write_text(TWO_PLUTOS)
    open_radio(device=device)
    assert said(caplog, "opened ") == uri


def test_an_address_with_no_pluto_matches_none(open_radio, plutos):
    plutos.write_text(TWO_PLUTOS)
    with pytest.raises(InputError, match=r"no radio matches .*plutosdr,serial=B"):
        open_radio(device="driver=plutosdr,uri=ip:absent")


@pytest.mark.parametrize("device", ["driver=plutosdr,serial=B", "driver=plutosdr,uri=usb:1.7.5"])
def test_a_replugged_pluto_comes_back_and_not_the_one_in_its_place(
    open_radio, plutos, caplog, device
):
    plutos.write_text(TWO_PLUTOS)
    radio = open_radio(device=device)
    plutos.write_text("usb:1.7.5 A 1\nusb:1.9.5 B 1")
    capture_processes()[0].kill()
    wait_until(lambda: radio.health().restarts)
    assert said(caplog, "opened ") == "usb:1.9.5"


@pytest.mark.parametrize(("chip", "serials"), [("ad9361-phy", ["1044"]), ("thermometer", [])])
def test_the_real_libiio_gives_a_plutos_serial_number(tmp_path, chip, serials):
    need(library := ctypes.util.find_library("iio"), "libiio0")
    (tmp_path / "pluto.xml").write_text(
        '<context name="xml"><context-attribute name="hw_serial" value="1044"/>'
        f'<device id="iio:device0" name="{chip}"/></context>'
    )
    found = pluto.find(pluto.bind(library), {"uri": f"xml:{tmp_path}/pluto.xml"})
    assert [radio["serial"] for radio in found] == serials


def test_an_rspduo_is_one_radio_whose_modes_can_be_named(open_radio):
    modes = [f"driver=sdrplay,serial=1809,mode={mode}" for mode in ("ST", "DT", "MA", "MA8")]
    assert listed("driver=sdrplay") == modes
    assert open_radio(device=modes[2]).info.name == "RSPduo MA"


def test_an_rspduo_opens_as_a_single_tuner_and_comes_back_so(open_radio):
    radio = open_radio(device="driver=sdrplay")
    capture_processes()[0].kill()
    wait_until(lambda: radio.health().restarts)
    assert radio.info.name == "RSPduo ST"


@pytest.mark.parametrize(("gain", "reductions"), [(40, ("28", "0")), (0, ("59", "9"))])
def test_more_gain_is_less_reduction_on_an_sdrplay(open_radio, caplog, gain, reductions):
    assert open_radio(device="driver=sdrplay", gain=gain).health().gain == gain
    assert (said(caplog, "IFGR="), said(caplog, "RFGR=")) == reductions


def test_sdrplays_service_is_told_when_the_radio_is_closed(open_radio, tmp_path):
    open_radio(device="driver=sdrplay").close()
    assert (tmp_path / "signed-off").exists()


def test_a_b200_is_not_doubted_for_a_rate_that_needs_another_clock(open_radio, caplog):
    assert open_radio(device="driver=uhd", sample_rate=10e6, buffer=1).info.sample_rate == 10e6
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]
