"""CURVE encryption: key files in the form that pyzmq and CZMQ use, and the allow-list."""

import logging
import os
import re
from collections.abc import Iterable
from pathlib import Path

import zmq

from streamcs._errors import InputError
from streamcs._options.text import read_text
from streamcs._zmq.endpoints import ZAP_DOMAIN, Socket

log = logging.getLogger("streamcs.publish")

MAX_KEY_FILE = 2**20
_BOX_BYTES = 33
"""What encryption adds to a part: a command's name, a nonce, flags and the authenticator."""
_KEY = re.compile(r"""^\s*(public|secret)-key\s*=\s*["']?([^\s"']*)""", re.MULTILINE)
_Z85 = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")


def write_keys(stem: Path, *, force: bool = False) -> tuple[Path, Path]:
    """Make a pair of keys: STEM.key, to hand out, and STEM.key_secret, for its owner alone."""
    if stem.is_dir():
        raise InputError(f"{stem} is a folder; give a name for the keys, like {stem / 'roof'}")
    base = str(stem).removesuffix(".key_secret").removesuffix(".key")
    public_path, secret_path = Path(f"{base}.key"), Path(f"{base}.key_secret")
    for path in (public_path, secret_path):
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists; choose another name, or replace it with --force")
    public, secret = (key.decode() for key in zmq.curve_keypair())
    text = f'curve\n    public-key = "{public}"\n'
    for path, mode, content in (
        (secret_path, 0o600, f'# A secret CURVE key\n{text}    secret-key = "{secret}"\n'),
        (public_path, 0o644, f"# A public CURVE key\n{text}"),
    ):
        try:
            path.unlink(missing_ok=True)  # so that an old file's mode is not kept
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "w") as file:
                file.write(content)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None
    return public_path, secret_path


def secure_client(socket: Socket, key: Path, server_key: Path) -> None:
    """Call it once the socket has its limit on a part's size, which libzmq applies encrypted."""
    socket.maxmsgsize = int(socket.get(zmq.MAXMSGSIZE)) + _BOX_BYTES
    secret = _one_key(key, "secret")
    socket.curve_secretkey = secret
    socket.curve_publickey = zmq.curve_public(secret)
    socket.curve_serverkey = _one_key(server_key, "public")


def server_keys(key: Path, allow: Iterable[Path]) -> tuple[bytes, set[bytes]]:
    """The server's secret key, and the public keys that it admits."""
    allowed = {public for path in allow for public in _listed(Path(path))}
    return _one_key(key, "secret"), allowed


class Gate:
    """Makes a socket a CURVE server that admits only listed keys. Close it after the socket."""

    def __init__(self, socket: Socket, key: Path, allow: Iterable[Path]) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        socket.curve_secretkey, self._allowed = server_keys(key, allow)
        self._last_refused = b""
        socket.curve_server = True
        socket.zap_domain = ZAP_DOMAIN.encode()
        # Without this, libzmq admits every key whenever no authenticator is running.
        socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)
        quiet = logging.Logger("streamcs.zap", logging.CRITICAL)
        self._authenticator = ThreadAuthenticator(socket.context, log=quiet)
        self._authenticator.configure_curve_callback(ZAP_DOMAIN, self)
        self._authenticator.start()

    def callback(self, domain: str, key: bytes) -> bool:
        """The authenticator's question: may this key connect?"""
        if key not in self._allowed and key != self._last_refused:
            self._last_refused = key
            log.warning("refused a subscriber whose key %s is not in --allow", key.decode())
        return key in self._allowed

    def close(self) -> None:
        self._authenticator.stop()


def _listed(path: Path) -> list[bytes]:
    files = sorted(path.glob("*.key")) if path.is_dir() else [path]
    if not files:
        raise InputError(f"{path} holds no .key file; put the subscribers' public keys there")
    return [key for file in files for key in _keys(file, "public")]


def _one_key(path: Path, kind: str) -> bytes:
    keys = _keys(path, kind)
    if len(set(keys)) > 1:
        raise InputError(f"{path} holds {len(keys)} {kind} keys; give a file with one")
    return keys[0]


def _keys(path: Path, kind: str) -> list[bytes]:
    text = read_text(path, "key file", MAX_KEY_FILE)
    keys = [key for found, key in _KEY.findall(text) if found == kind]
    if not keys:
        suffix = ".key" if kind == "public" else ".key_secret"
        raise InputError(f"{path} holds no {kind} key; give a {suffix} file from streamcs keygen")
    if not all(map(_is_z85, keys)):
        raise InputError(f"the {kind} key in {path} is damaged; copy the file again")
    return [key.encode() for key in keys]


def _is_z85(key: str) -> bool:
    try:
        return bool(_Z85.fullmatch(key) and zmq.curve_public(key.encode()))
    except zmq.ZMQError:
        return False
