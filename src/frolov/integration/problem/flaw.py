"""The ways in which an integrand can fail to be smooth."""

from enum import Enum


class Flaw(Enum):
    """The value is its name in a message."""

    KINK = "a kink"
    JUMP = "a jump"
    PEAK = "a very narrow peak or ridge"
    POLE = "a singularity"
