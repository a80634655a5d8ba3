"""Values that are valid, and almost surely not what was meant."""

import pytest
from click.testing import CliRunner

from streamcs import InputError, Receiver, Settings, StreamInfo, transmissions
from streamcs._app.main import program
from streamcs._options.radio import RadioOptions
from streamcs._options.settings import parse_cancel
from streamcs._options.values import frequency_range
from streamcs._service.config import Config
from streamcs._service.runner import run as replay
from streamcs._service.sections import CAPTURE, REPLAY
from streamcs.blocks._receiver.ranges import check_settings
from tests.iq_files import listed, put, signal, stored


@pytest.fixture
def recording(tmp_path):
    return put(tmp_path / "x_433.92M_250k.cu8", stored(signal(), "u1"))


@pytest.mark.parametrize("option", ["cancel", "keep_range"])
@pytest.mark.parametrize(
    ("text", "meant"),
    [("433.95:433.96M", "433.95M"), ("433950:433960k", "433950k"), ("0.4339:0.434G", "0.4339G")],
)
def test_a_range_with_a_suffix_on_one_edge_only_is_refused(option, text, meant):
    with pytest.raises(InputError, match=f"its own suffix, like {meant}"):
        Receiver(listed(signal()), Settings(**{option: (parse_cancel(text),)}))


@pytest.mark.parametrize(
    ("center", "text"),
    [
        *((433.92e6, text) for text in ("0:433.9M", "1M:433.9M", "433M:433.9M", "433900000:434M")),
        *((None, text) for text in ("100:120k", "-500:2k", "1:2M")),
    ],
)
def test_a_range_may_still_overlap_the_span_in_part(center, text):
    info = StreamInfo(sample_rate=250e3, center_frequency=center)
    check_settings(Settings(cancel=(parse_cancel(text),)), info)


def test_a_search_or_an_extract_refuses_such_a_range_too(recording, tmp_path):
    with pytest.raises(InputError, match=r"--extract.*its own suffix"):
        replay(recording, extract="433.95:433.96M", output=tmp_path / "y.cf32")
    with pytest.raises(InputError, match=r"--between.*its own suffix"):
        list(transmissions(recording, between="433.95:433.96M"))
    with pytest.raises(InputError, match="give each edge its suffix"):
        frequency_range("433.95M:433.96")


@pytest.mark.parametrize(
    ("option", "text", "meant"),
    [
        ("sample_rate", "2.4", "2.4M"),
        ("sample_rate", "2048", "2048k"),
        ("center_frequency", "433.92", "433.92M"),
        ("center_frequency", "14074", "14074k"),
        ("bandwidth", "1.75", "1.75M"),
    ],
)
def test_a_small_bare_number_gets_a_warning_as_a_flag_or_a_key(
    tmp_path, caplog, option, text, meant
):
    rate = {} if option == "sample_rate" else {"sample_rate": 1e6}
    path = put(tmp_path / "a.toml", f"{option} = {text}".encode())
    for config in Config(CAPTURE, rate | {option: text}), Config(CAPTURE, rate, path):
        assert getattr(config[RadioOptions], option) == float(text)
    assert caplog.text.count(f"is missing, write {meant}\n") == 2


@pytest.mark.parametrize(("rate", "center"), [("250Hz", "0"), ("12000", "77500"), ("2.4M", "16k")])
def test_a_unit_or_a_likely_value_gets_none(caplog, rate, center):
    Config(REPLAY, {"sample_rate": rate, "center_frequency": center})
    assert not caplog.text


@pytest.mark.parametrize(
    ("command", "words", "warning"),
    [
        ("info", "-f 1M --center-frequency=2M", "-f/--center-frequency is given 2 times"),
        ("replay", "--extract 1M:2M --extract 3M:4M", "using the last, 3M:4M"),
        ("capture", "-d a -db", "-d/--device is given 2 times"),
        ("plot", "-o a.png -o b.png", "-o/--output is given 2 times"),
        ("replay", "x.cu8 --force --ratio 2 --ratio=4", "using the last, 4"),
        ("plot", "-o -o", ""),
        ("replay", "--cancel 1M:2M --cancel auto --force --force", ""),
    ],
)
def test_a_flag_given_twice_gets_a_warning(caplog, command, words, warning):
    assert CliRunner().invoke(program, [command, *words.split(), "--help"]).exit_code == 0
    assert warning in caplog.text if warning else not caplog.text


def test_no_command_gets_the_whole_help_and_fails():
    result = CliRunner().invoke(program, [])
    assert (result.exit_code, result.stdout) == (2, "") and "\nCommands:\n" in result.stderr


def test_a_windows_path_in_double_quotes_is_told_what_to_write(tmp_path):
    path = put(tmp_path / "a.toml", rb'output = "C:\Users\x.cf32"')
    with pytest.raises(InputError, match="with / or in single quotes"):
        Config(REPLAY, {}, path)
