from contextlib import closing

import pytest

from streamcs._errors import InputError
from streamcs._monitor.remote import Remote, _in_the_pages_words
from streamcs._service.control_server import ControlServer
from tests.monitoring import CENTER, receiving, serve
from tests.waiting import wait_until


def test_controls_in_the_wrong_order_are_refused_and_steer_nothing(caplog):
    with receiving() as one, receiving() as other:
        first, second = one.status(), other.status()
        swapped = second["control"], first["control"]
        with serve(first["publish"], second["publish"], control=swapped) as monitor:
            for station in monitor.stations.listed():
                wait_until(lambda s=station: s.state()["publisher"])
                for order in (
                    lambda remote: remote.retune(101e6),
                    lambda remote: remote.cancel("auto", on=True),
                    lambda remote: remote.cancel_tone(CENTER, on=True),
                    lambda remote: remote.cancel_above(-10),
                ):
                    with pytest.raises(InputError, match="in the order of the publishers"):
                        order(station.remote)
                assert list(station.state()["control"]) == ["problem"]
        for status in one.status(), other.status():
            assert status["center_frequency"] == CENTER
            assert not (status["cancel"] or status["cancel_tone"] or status["cancel_above"])
    assert sum("is not the receiver" in message for message in caplog.messages) == 2


class FirstRelease:
    """Its status has no stream, tones or level."""

    def __init__(self):
        self.fields = {"name": "roof", "publish": "tcp://127.0.0.1:1", "control": "ipc://c"}
        self.fields |= {"cancel": [], "can": ["retune"], "center_frequency": CENTER}

    def status(self):
        return self.fields

    def retune(self, hertz):
        self.fields["center_frequency"] = hertz


def test_a_receiver_of_the_first_release_is_known_by_its_health():
    receiver = FirstRelease()
    with (
        closing(ControlServer("0", receiver)) as server,
        closing(Remote(server.endpoint, "tcp://127.0.0.1:1")) as remote,
    ):
        server.start()
        for health, cause in (
            (None, "once its stream"),
            (receiver.fields | {"control": None}, "not"),
        ):
            remote.expect("a", health)
            with pytest.raises(InputError, match=cause):
                remote.retune(7e6)
        assert receiver.fields["center_frequency"] == CENTER
        remote.expect("a", dict(receiver.fields))
        remote.retune(7e6)
        assert receiver.fields["center_frequency"] == 7e6 and remote.state()["tones"] is None


@pytest.mark.parametrize(
    ("refusal", "shown"),
    [
        (
            "the frequency 2e+12 is outside 0 to 1e12 Hz",
            "2000000 MHz is outside 0 MHz to 1000000 MHz",
        ),
        ("--cancel-above needs Nyquist-rate samples", "cancelling by a level needs"),
        ("it tunes from 24000000 to 1766000000 Hz, at 2.4 MS/s", "24 MHz to 1766 MHz, at 2.4 MS/s"),
    ],
)
def test_a_receivers_refusal_is_put_in_the_pages_units(refusal, shown):
    assert shown in _in_the_pages_words(refusal)
