"""Every legal change of the run's state. RF is on only in testing, levelling and measuring."""

from typing import Any

WORKING = [
    "analysing",
    "choosing",
    "prompting",
    "testing",
    "positioning",
    "tuning",
    "levelling",
    "measuring",
    "storing",
]
TROUBLED = ["recovering", "parked"]
ENDS = ["finished", "stopped"]
STATES = ["connecting", *WORKING, *TROUBLED, "paused", *ENDS]

# fmt: off
TRANSITIONS: list[tuple[str, Any, str]] = [
    # Trigger       From                                     To
    ("next",        "connecting",                            "analysing"),
    ("next",        "analysing",                             "choosing"),
    ("finish",      "analysing",                             "finished"),
    ("prompt",      "choosing",                              "prompting"),
    ("test",        "choosing",                              "testing"),
    ("measure",     "choosing",                              "positioning"),
    ("analyse",     "choosing",                              "analysing"),
    ("next",        "positioning",                           "tuning"),
    ("next",        "tuning",                                "levelling"),
    ("next",        "levelling",                             "measuring"),
    ("next",        "measuring",                             "storing"),
    ("next",        ["prompting", "testing", "storing"],     "choosing"),
    ("fault",       [*WORKING, *TROUBLED],                   "recovering"),
    ("park",        [*WORKING, *TROUBLED],                   "parked"),
    ("next",        ["parked", "paused"],                    "recovering"),
    ("next",        "recovering",                            "choosing"),
    ("pause",       ["connecting", *WORKING, *TROUBLED],     "paused"),
    ("reconnect",   "paused",                                "connecting"),
    ("stop",        ["connecting", *WORKING, *TROUBLED, "paused"], "stopped"),
]
# fmt: on
