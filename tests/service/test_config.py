import json
import os
import re
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamcs._errors import InputError
from streamcs._options.publish import PublishOptions
from streamcs._options.radio import RadioOptions
from streamcs._options.service import RecordOptions
from streamcs._options.settings import Settings
from streamcs._options.values import byte_count
from streamcs._service.config import Config
from streamcs._service.sections import CAPTURE, REPLAY
from tests.support import ROOT, run

GOLDEN = (ROOT / "tests" / "golden" / "config-v1.toml").read_bytes()
VALUES = {
    "sample_rate": 250e3,
    "center_frequency": 433.92e6,
    "format": "cu8",
    "duration": 120,
    "window": 2048,
    "active": "auto",
    "ratio": 4,
    "cancel": ((433.95e6, 433.96e6), (433.8e6, 433.81e6), "auto"),
    "output": Path("out.sigmf-meta"),
    "gain_out": 18,
    "force": True,
    "record": Path("band.scs"),
    "rotate_size": 500_000_000,
    "rotate_time": 3600,
    "disk_budget": 20 * 2**30,
    "publish": "tcp://127.0.0.1:5757",
    "name": "roof",
    "metrics": "127.0.0.1:9757",
    "control": "ipc://control",
}


@pytest.fixture
def load(tmp_path):
    def load(text, sections=REPLAY, **given):
        path = tmp_path / "a.toml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return Config(sections, given, path)

    return load


@pytest.mark.parametrize(
    "saved",
    [
        GOLDEN,
        b"\xef\xbb\xbf" + GOLDEN,
        GOLDEN.replace(b"\n", b"\r\n"),
        GOLDEN.replace(b"\n", b"\r"),
        GOLDEN.decode().replace("\n", "\r\n").encode("utf-16"),
        GOLDEN.replace(b"sample-rate", b"sample_rate").replace(b"version = 1\n", b""),
        GOLDEN.replace(b'"cu8"', b'"CU8"').replace(b"ratio = 4", b'ratio = "4"'),
    ],
    ids=["golden", "bom", "crlf", "cr", "utf-16", "underscore", "text"],
)
def test_the_golden_file_reads_the_same_however_it_is_saved(load, saved):
    assert load(saved).values == VALUES


def test_flags_win_over_their_own_keys_and_over_rival_ones(load):
    config = load(GOLDEN, window=512, cancel=["auto"], measurements=100, no_publish=True, seed=None)
    assert config[Settings] == Settings(window=512, cancel=("auto",), measurements=100)
    assert config[PublishOptions] == PublishOptions(no_publish=True, name="roof")
    assert config[RecordOptions].rotate_time == 3600


@pytest.mark.parametrize(
    ("text", "gain"),
    [("40", 40), ('"auto"', "auto"), ('"LNA=8,VGA=2"', {"LNA": 8, "VGA": 2}), ("{A=3}", {"A": 3})],
)
def test_a_required_flag_may_complete_a_file(load, text, gain):
    radio = load(f'gain = {text}\nsetting = "biastee=true"', CAPTURE, sample_rate="2M")[
        RadioOptions
    ]
    assert radio == RadioOptions(sample_rate=2e6, gain=gain, setting=("biastee=true",))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("windw = 1", "unknown key 'windw'; did you mean window?"),
        ("frequency = 1", "did you mean center-frequency?"),
        ("s = 1", "did you mean sample-rate?"),
        ("gain = 40", "gain is an option of the capture command"),
        ("Ratio = 1", "did you mean ratio?"),
        ("window = 3", "window 3 is outside 64 to 65536"),
        ("sample-rate = 0", "sample-rate 0 is not a rate"),
        ('window = "big"', "window: 'big' is not a number"),
        ('active = "auto."', "active: 'auto.' is not a count; write auto, or"),
        ('cancel = "auto."', "cancel: 'auto.' is not a range; write auto, or"),
        ('name = ""', "name: it is empty"),
        ('publish = " "', "publish: it is empty"),
        ('allow = [""]', "allow: it is empty"),
        ("window = 100.5", "window cannot be 100.5"),
        ("ratio = true", "ratio cannot be True; it takes a number"),
        ('keep = "some"', "keep cannot be 'some'; it takes one of active, all"),
        ('repair = "perhaps"', "it takes true or false"),
        ("cancel = [1, 2]", 'cancel cannot be [1, 2]; it takes a list like ["LOW:HIGH|auto"]'),
        ("seed = 1\nsample-rate = 2.4M\n", "'sample-rate = 2.4M' is not valid TOML"),
        ("wait-for = 1\nwait_for = 2", "wait-for is given twice"),
        ("[radio]\ngain = 1", "[radio] is a table"),
        ('output = "C:\\new.cf32"', "control character"),
        ("version = 2", "version 2 is not one that this streamcs reads"),
        (b"seed = 1\n# \xe9", "line 2 is not UTF-8"),
        ("seed = 1".encode("utf-16-le"), "as UTF-16 does; save the file as UTF-8"),
        pytest.param("#" * 70_000, "limit of 64 KiB", id="long"),
        pytest.param("cancel = " + "[" * 9000, "nest too deeply", id="deep"),
    ],
)
def test_an_error_names_the_file_and_the_key(load, text, told):
    with pytest.raises(InputError, match=r"a\.toml: .*" + re.escape(told)):
        load(text)


def test_a_name_that_the_locale_cannot_hold_is_refused(tmp_path):
    (tmp_path / "a.toml").write_bytes('output = "Zoë.cf32"'.encode())
    env = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    said = run("replay", "x.cu8", "--config", "a.toml", code=2, cwd=tmp_path, env=env).stderr
    assert "output: 'Zo\\xeb.cf32' is no file name in this locale" in said


def test_a_wrong_flag_is_not_blamed_on_the_file(load):
    with pytest.raises(InputError, match=r"^--window 3"):
        load("window = 1024", window=3)


@pytest.mark.parametrize("allow", ['"desk.key"', '["desk.key"]'])
def test_a_list_of_paths_is_read_from_a_file_or_a_keyword(tmp_path, allow):
    (tmp_path / "a.toml").write_text(f'key = "roof.key_secret"\nallow = {allow}')
    expected = PublishOptions(key=Path("roof.key_secret"), allow=(Path("desk.key"),))
    assert Config(REPLAY, {}, tmp_path / "a.toml")[PublishOptions] == expected
    for value in json.loads(allow), Path("desk.key"):
        assert (
            Config(REPLAY, {"key": "roof.key_secret", "allow": value})[PublishOptions] == expected
        )


def test_every_kind_of_keyword_takes_its_flags_text():
    config = Config(REPLAY, {"ratio": "4", "overlap": ".5", "seed": "7", "publish": 5800})
    assert config[Settings] == Settings(ratio=4, overlap=0.5, seed=7)
    assert config[PublishOptions].publish == "5800"
    with pytest.raises(InputError, match="ratio cannot be 'four'; it takes a number"):
        Config(REPLAY, {"ratio": "four"})


def test_a_keyword_for_a_whole_number_takes_a_whole_float():
    assert repr(Config(REPLAY, {"window": 1e3, "seed": 7.0})[Settings]) == repr(
        Settings(window=1000, seed=7)
    )
    with pytest.raises(InputError, match="whole number"):
        Config(REPLAY, {"seed": 1.5})


def test_empty_text_is_refused_unless_it_is_the_default(load):
    with pytest.raises(InputError, match="publish: it is empty"):
        Config(REPLAY, {"publish": ""})
    assert load('device = ""', CAPTURE, sample_rate=1e6)[RadioOptions].device == ""


def test_a_wrong_keyword_gets_a_suggestion_in_python_spelling():
    with pytest.raises(InputError, match="did you mean front_end"):
        Config(REPLAY, {"frontend": "gaussian"})


@pytest.mark.parametrize("sections", [REPLAY, CAPTURE])
def test_no_two_options_share_a_name(sections):
    names = [field.name for section in sections for field in section.fields()]
    assert len(names) == len(set(names))


@pytest.mark.parametrize("sections", [REPLAY, CAPTURE])
def test_any_value_under_any_key_is_taken_or_refused_clearly(load, sections):
    values = ["-1", "0", "nan", "inf", "9" * 400, '""', '"x"', "true", "[]", "[[]]", "1979-05-27"]
    values += ['["a", 1]', "[[nan, 1]]", "[{a = 1}]", "{a = []}", '"9e999"', '"~nobody-here/a"']
    for field in (field for section in sections for field in section.fields()):
        for value in values:
            given = {} if field.name == "sample_rate" else {"sample_rate": 1e6}
            try:
                load(f"{field.key} = {value}", sections, **given)
            except InputError as error:
                assert "\n" not in str(error)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.integers(0, len(GOLDEN)), st.integers(0, 3), st.binary(max_size=3))))
def test_mutated_bytes_give_options_or_a_clear_error(load, edits):
    data = bytearray(GOLDEN)
    for place, cut, inserted in edits[:3]:
        data[place : place + cut] = inserted
    with suppress(InputError):
        assert isinstance(load(bytes(data))[Settings], Settings)


@pytest.mark.parametrize(
    ("text", "size"), [("1500", 1500), ("1.5 MB", 1_500_000), ("2GiB", 2**31), ("1t", 10**12)]
)
def test_sizes_are_decimal_unless_they_say_otherwise(text, size):
    assert byte_count(text) == size
