"""What each driver does that SoapySDR's interface does not tell, as data.

Each entry names the source that it was read from. A driver with no entry is taken at its word.
The files in ``hw/profiles`` are the other half: values for users to start from.
"""

from typing import Literal

import msgspec


class Queue(msgspec.Struct, frozen=True, kw_only=True):
    """Stream arguments that size a driver's queues, in transfers."""

    transfer_bytes: str
    counts: tuple[str, ...]
    default_bytes: int
    """What each queue holds when none of them is given."""


class Driver(msgspec.Struct, frozen=True, kw_only=True):
    """How one driver must be handled."""

    short_serials: bool = False
    """People give the last digits of its serial numbers, but it matches only whole ones."""
    places: tuple[str, ...] = ()
    """Device arguments that change when the radio is plugged in again."""
    modes: tuple[str, ...] = ()
    """Device arguments in which the several listings of one radio differ."""
    rates: Literal["rounded", "only listed", "between listed"] = "rounded"
    """Whether it reports the rate that it made, or echoes any and makes only these."""
    stamps_count_samples: bool = True
    reads_within_transfers: bool = False
    """A read that spans two transfers loses the first one's tail if the second is late."""
    queue: Queue | None = None
    default_gains: dict[str, float] = {}
    """For stages that start at their least and that automatic gain control leaves alone."""
    gain_steps: dict[str, float] = {}
    """The radio rounds these stages down to a multiple, and the driver does not say."""
    reductions: tuple[str, ...] = ()
    """Stages for which more is weaker. If they are all it has, so is its overall gain."""


_DRIVERS = {
    # SoapyRTLSDR 0.3.3, Streaming.cpp. Its stamps count bytes from one transfer to the next, and
    # samples within one. `asyncBuffs` sizes the USB queue, where a loss leaves no sign.
    "rtlsdr": Driver(
        stamps_count_samples=False,
        queue=Queue(
            transfer_bytes="bufflen", counts=("asyncBuffs", "buffers"), default_bytes=15 << 18
        ),
    ),
    # SoapyHackRF: HackRF_Registation.cpp, HackRF_Settings.cpp and readStream in
    # HackRF_Streaming.cpp. The steps are those of libhackrf 2022.09.1.
    "hackrf": Driver(
        short_serials=True,
        places=("hackrf",),
        rates="between listed",
        reads_within_transfers=True,
        gain_steps={"LNA": 8, "VGA": 2},
    ),
    # SoapyAirspy 0.2.0: Settings.cpp, and activateStream, which ignores a refusal of the rate.
    # The VGA's step is the default of airspy_rx 1.0.10.
    "airspy": Driver(rates="only listed", default_gains={"VGA": 5}),
    # SoapyAirspyHF: Settings.cpp, and activateStream, which ignores airspyhf_set_samplerate's
    # refusal likewise.
    "airspyhf": Driver(rates="only listed"),
    # SoapyPlutoSDR, PlutoSDR_Settings.cpp. `pluto` says why its own search is not used.
    "plutosdr": Driver(rates="between listed"),
    # SoapySDRPlay3: Registration.cpp lists an RSPduo once for each mode; Settings.cpp.
    "sdrplay": Driver(modes=("mode",), reductions=("IFGR", "RFGR")),
    # SoapyBladeRF, bladeRF_Registration.cpp.
    "bladerf": Driver(places=("device", "instance")),
    # LimeSuite: SoapyLMS7/Registration.cpp and Streaming.cpp.
    "lime": Driver(places=("index",)),
    # SoapyUHD 0.4.1, SoapyUHDDevice.cpp: every value is read back from UHD itself.
    "uhd": Driver(),
}
_OTHER = Driver()


def driver_of(radio: dict[str, str]) -> Driver:
    """Through SoapyRemote too, the driver at the radio."""
    return _DRIVERS.get(radio.get("remote:driver", radio.get("driver", "")), _OTHER)
