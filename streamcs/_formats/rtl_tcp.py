"""The rtl_tcp protocol: a greeting, then unsigned 8-bit IQ one way and commands the other."""

import struct
from enum import IntEnum

MAGIC = b"RTL0"
GREETING = struct.Struct(">4sII")
"""The magic, the type of tuner and the number of its gain steps."""
COMMAND = struct.Struct(">BI")

R820T = 5
"""The tuner that the server claims to be, because clients build their gain control from it."""
R820T_GAINS_DB = (
    *(0.0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7, 22.9, 25.4),
    *(28.0, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5, 48.0, 49.6),
)


class Command(IntEnum):
    FREQUENCY = 1
    RATE = 2
    MANUAL_GAIN = 3
    GAIN = 4
    """Tenths of a decibel, signed."""
    PPM = 5
    """Signed."""
    IF_GAIN = 6
    TEST_MODE = 7
    AGC = 8
    DIRECT_SAMPLING = 9
    OFFSET_TUNING = 10
    CRYSTAL = 11
    TUNER_CRYSTAL = 12
    GAIN_STEP = 13
    BIAS_TEE = 14


def command(kind: Command, value: float) -> bytes:
    return COMMAND.pack(kind, round(value) % 2**32)


def signed(value: int) -> int:
    return value - 2**32 if value >= 2**31 else value
