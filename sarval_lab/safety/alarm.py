"""What people are told of RF, in the same words by the run, the guard and the service."""

from typing import Literal

Rf = Literal["on", "off", "unknown"]
# Marks the few notices that are looked for again later.
Topic = Literal["", "out of sight", "service started", "service closed"]

ALARM = "DANGER: RF MAY STILL BE ON. It could not be confirmed off. Switch the amplifier off before touching the bench."
CONFIRMED_OFF = "RF is now confirmed off."
OUT_OF_SIGHT = (
    "The generator does not answer, so RF can no longer be confirmed off. It was off when it was last read. "
    "Switch the amplifier off before touching the bench."
)
FOUND_ON = "RF was found ON where it should have been off, and was cut. Did someone press the generator's RF key?"
