import numpy as np
import pytest
import zmq.auth
from click.testing import CliRunner

from streamcs._app.commands import keygen
from streamcs._client import Subscriber
from streamcs._errors import InputError, StreamcsError
from streamcs._formats.messages import MAX_PART_BYTES
from streamcs._stream import Window
from streamcs._zmq.curve import write_keys
from streamcs.blocks._sinks.publisher import Publisher
from tests.link import ANY_PORT, INFO, PATIENCE, plain, play, window
from tests.waiting import background, wait_until


@pytest.fixture
def keys(tmp_path):
    for name in "server", "friend", "stranger":
        write_keys(tmp_path / name)
    return tmp_path


def secured(keys, allow="friend.key", **options):
    return Publisher(ANY_PORT, key=keys / "server.key_secret", allow=[keys / allow], **options)


def subscriber(publisher, keys, name="friend", server="server"):
    options = {"client_key": keys / f"{name}.key_secret", "server_key": keys / f"{server}.key"}
    return Subscriber(publisher.endpoint, timeout=PATIENCE, **options)


def test_only_a_listed_key_receives_anything(keys, caplog):
    public, secret = zmq.auth.load_certificate(keys / "stranger.key_secret")
    server, _ = zmq.auth.load_certificate(keys / "server.key")
    curve = {"curve_publickey": public, "curve_secretkey": secret, "curve_serverkey": server}
    publisher = secured(keys, wait_for=1)
    with (
        plain(publisher.endpoint, b"") as keyless,
        plain(publisher.endpoint, b"", **curve) as other,
    ):
        refusals = {
            "refused this key": background(list, subscriber(publisher, keys, "stranger")),
            "--client-key": background(list, Subscriber(publisher.endpoint, timeout=PATIENCE)),
        }
        for words, refusal in refusals.items():
            with pytest.raises(StreamcsError, match=words):
                refusal.result(PATIENCE)
        with subscriber(publisher, keys, server="stranger") as misled:
            received = background(list, misled)
            wait_until(lambda: "keeps hanging up" in caplog.text)
            misled.stop()
            assert received.result(PATIENCE) == []
        assert publisher.subscribers == 0
        done = play(publisher, map(window, range(20)))
        assert len(list(subscriber(publisher, keys))) == 20
        done.result(PATIENCE)
        assert not keyless.poll(0) and not other.poll(0)
    assert public.decode() in caplog.text


def test_the_largest_part_passes_though_encryption_lengthens_it(keys):
    largest = Window(info=INFO, sample_index=0, samples=np.ones(MAX_PART_BYTES // 8, np.complex64))
    publisher = secured(keys, wait_for=1)
    done = play(publisher, [largest])
    with subscriber(publisher, keys) as listener:
        assert [w.length for w in listener] == [largest.length]
    done.result(PATIENCE)


def test_no_key_is_admitted_while_the_authenticator_is_down(keys, caplog):
    with secured(keys) as publisher:
        publisher._outlet._gate.close()
        with subscriber(publisher, keys, "stranger") as stranger:
            received = background(list, stranger)
            wait_until(lambda: "keeps hanging up" in caplog.text or publisher.subscribers)
            stranger.stop()
            assert (received.result(PATIENCE), publisher.subscribers) == ([], 0)


def test_a_key_is_no_use_with_a_plain_publisher(keys):
    with Publisher(ANY_PORT) as publisher, pytest.raises(StreamcsError, match="handshake"):
        list(subscriber(publisher, keys))


@pytest.mark.parametrize("form", ["folder", "joined", "bom", "utf-16", "crlf", "cr", "pyzmq"])
def test_allow_lists_as_people_save_them(keys, form):
    if form == "pyzmq":
        zmq.auth.create_certificates(keys, "friend")
    text = (keys / "friend.key").read_text()
    saved = {
        "joined": ((keys / "stranger.key").read_text() + text).encode(),
        "bom": text.encode("utf-8-sig"),
        "utf-16": text.encode("utf-16"),
        "crlf": text.replace("\n", "\r\n").encode(),
        "cr": text.replace("\n", "\r").encode(),
    }
    (keys / "friend.key").write_bytes(saved.get(form, text.encode()))
    allow = "." if form == "folder" else "friend.key"
    with secured(keys, allow) as publisher, subscriber(publisher, keys):
        assert publisher.wait(1, timeout=PATIENCE)


def test_bad_key_files_say_what_is_wrong(keys):
    (keys / "empty").mkdir()
    (keys / "short.key").write_text('public-key = "abc"')
    (keys / "overflow.key").write_text(f'public-key = "{"#" * 40}"')
    (keys / "huge.key").write_bytes(bytes(2**20 + 1))
    for allow, words in {
        "empty": "holds no .key file",
        "absent.key": "absent.key: No such file.*readable key file",
        "short.key": "damaged",
        "overflow.key": "damaged",
        "huge.key": "1 MiB",
    }.items():
        with pytest.raises(InputError, match=words):
            secured(keys, allow)
    with pytest.raises(InputError, match="holds no secret key"):
        Publisher(ANY_PORT, key=keys / "server.key", allow=[keys / "friend.key"])


def test_keygen_keeps_the_secret_private_and_replaces_only_with_force(tmp_path):
    def run(*more):
        return CliRunner().invoke(keygen.command, [str(tmp_path / "roof"), *more])

    secret = tmp_path / "roof.key_secret"
    assert run().exit_code == 0
    assert "is a folder" in str(CliRunner().invoke(keygen.command, [str(tmp_path)]).exception)
    first = secret.read_text()
    assert "secret-key" not in (tmp_path / "roof.key").read_text()
    assert "--force" in str(run().exception) and secret.read_text() == first
    secret.chmod(0o644)
    assert run("--force").exit_code == 0
    assert secret.read_text() != first and secret.stat().st_mode & 0o077 == 0
