from pathlib import Path

import pytest

from streamcs._formats.sigmf import time_text
from streamcs.hw._files.names import read_name

NAMES = {
    "g001_433.92M_250k.cu8": ("cu8", 250e3, 433.92e6, None),
    "G001_433.92M_250K.CU8.GZ": ("cu8", 250e3, 433.92e6, None),
    "g001_433.92M_250k": (None, 250e3, 433.92e6, None),
    "x_433,92MHz_2.048Msps.cs16": ("cs16", 2.048e6, 433.92e6, None),
    "x 433.92 MHz 2.4 MS.cs8": ("cs8", 2.4e6, 433.92e6, None),
    "x_1.09GHz_2000ksps.cf32": ("cf32", 2e6, 1.09e9, None),
    "x_7.1M_250k.cfile": ("cf32", 250e3, 7.1e6, None),
    "x_433M92_2M4.cu8": ("cu8", 2.4e6, 433.92e6, None),
    "lte_5G_3.5G_cf32.iq": ("cf32", None, 3.5e9, None),
    "x.complex16u": ("cu8", None, None, None),
    "x.complex32u": ("cu16", None, None, None),
    "x.s16": (None, None, None, None),
    "HackRF-20200101_101010-433_920MHz-2MSps-2MHz.complex16s": ("cs8", 2e6, 433.92e6, None),
    "RTL-SDR-20200101_101010-868MHz-1MSps-1MHz.complex16s": ("cs8", 1e6, 868e6, None),
    "gqrx_20230806_151838_428000000_200000_fc.raw": ("cf32", 200e3, 428e6, "2023-08-06T15:18:38"),
    "SDRSharp_20170830_073907Z_145825000Hz_IQ.wav": (None, None, 145.825e6, "2017-08-30T07:39:07"),
    "SDRSharp_20170830_073907Z_12kHz_IQ.wav": (None, None, 12e3, "2017-08-30T07:39:07"),
    "HDSDR_20140419_185856Z_8500kHz_RF.wav": (None, None, 8.5e6, "2014-04-19T18:58:56"),
    "sdruno_20220910_095058z_1125khz.WAV": (None, None, 1.125e6, "2022-09-10T09:50:58"),
    "baseband_7100000Hz_12-30-05_25-12-2023.wav": (None, None, 7.1e6, None),
    "2023-08-05_08-02-00_16000000SPS_2274000000Hz.s16": (
        "cs16", 16e6, 2274e6, "2023-08-05T08:02:00",
    ),
    "g001_433.92m_250k.cu8": ("cu8", 250e3, 433.92e6, None),
    "80m_3573kHz.wav": (None, None, 3.573e6, None),
    "80M_3573kHz.wav": (None, None, 3.573e6, None),
    "cap_433_250k.cu8": ("cu8", 250e3, None, None),
    "14.074MHz_20m_48k.cs16": ("cs16", 48e3, 14.074e6, None),
    "2m_144.8M_250k.cu8": ("cu8", 250e3, 144.8e6, None),
    "40m_48k.cs16": ("cs16", 48e3, None, None),
    "x_433,920MHz_2,048Msps.cu8": ("cu8", 2.048e6, 433.92e6, None),
    "run_1_10Msps_915MHz.cs16": ("cs16", 10e6, 915e6, None),
    "name-f4.339200e+08-s2.000000e+06-t20240305102030.cfile": ("cf32", 2e6, 433.92e6, None),
    "sigdigger_20240305_102030Z_2560000_433500000_float32_iq.raw": (
        "cf32", 2.56e6, 433.5e6, "2024-03-05T10:20:30",
    ),
    "sigdigger_250000_7100000_float32_iq.raw": ("cf32", 250e3, 7.1e6, None),
    "2024-03-05_10-20-30_1000000SPS_137100000Hz.u8": ("cu8", 1e6, 137.1e6, "2024-03-05T10:20:30"),
    "2024-03-05_10-20-30_1000000SPS_137100000Hz.cs32": (
        "cs32", 1e6, 137.1e6, "2024-03-05T10:20:30",
    ),
    "SDRSharp_20130920_3500kHz_IQ.wav": (None, None, 3.5e6, None),
    "HackRF_20240305_102030Z_433920kHz_IQ.wav": (None, None, 433.92e6, None),
    "AirSpy_20240305_102030Z_7100kHz_IQ.wav": (None, None, 7.1e6, None),
    "rec_2024-03-05T10_20_30_250.wav": (None, None, None, "2024-03-05T10:20:30"),
    "x.ci16": ("cs16", None, None, None),
    "x.sc8": ("cs8", None, None, None),
    "x.fc64": ("cf64", None, None, None),
    "x.C8": ("cs8", None, None, None),
    "x_ci16_be.bin": ("cs16_be", None, None, None),
    "x.cf32_le": ("cf32", None, None, None),
    "20171127T104156Z_77500_DF0KL_iq.wav": (None, None, 77500, "2017-11-27T10:41:56"),
}  # fmt: skip


@pytest.mark.parametrize("name", NAMES)
def test_a_name_gives_what_its_writer_meant(name):
    found = {key: claim.value for key, claim in read_name(Path("1M_9k", name)).claims.items()}
    format, time = found.get("format"), found.get("time_ns")
    rate, center = found.get("sample_rate"), found.get("center_frequency")
    assert (format and format.name, rate, center, time and time_text(time)[:19]) == NAMES[name]


@pytest.mark.parametrize(
    ("name", "unsure"),
    [
        ("x_2.4M.cu8", {2.4e6}),
        ("x_433_92MHz_250k.cu8", {433.92e6}),
        ("x_4MHz.cu8", {4e6}),
        ("x_2_4Msps.cu8", {2.4e6}),
        ("x_433_920MHz_250k.cu8", {433.92e6}),
        ("x_433_920kHz_250k.cu8", {920e3, 433.92e6}),
        ("x_1_024ksps_100M.cu8", {24e3, 1024e3}),
        ("160m_48k.cs16", {160e6}),
        ("40m_7074k.wav", {40e6, 7.074e6}),
        ("cap_1,090MHz_2Msps.cu8", {1.09e6, 1090e6}),
        ("cap_433.92M_2,400ksps.cu8", {2400, 2.4e6}),
        ("x_433.92M_2.4M.cu8", {2.4e6}),
        ("x_250k_1024k.cu8", {250e3, 1024e3}),
        ("x_433M_868M.cu8", {433e6, 868e6}),
    ],
)
def test_a_number_that_could_mean_two_things_is_not_used(name, unsure):
    found = read_name(Path(name))
    assert set(found.unsure) == unsure
    assert not unsure & {claim.value for claim in found.claims.values()}
