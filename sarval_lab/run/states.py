"""Every legal change of the run's state, with the conditions and entry actions that carry the rules."""

from typing import Any, Protocol

from transitions import Machine, State

# RF can be turned on in these states only. Entering any other one turns it off.
WITH_RF = ["testing", "levelling", "measuring"]
WORKING = ["analysing", "choosing", "prompting", "positioning", "tuning", "storing", *WITH_RF]
TROUBLED = ["recovering", "parked", "resting"]
ENDS = ["finished", "stopped"]
STATES = ["connecting", *WORKING, *TROUBLED, "paused", *ENDS]

# Of the rows for one trigger and state, the first whose condition holds is taken.
# fmt: off
TRANSITIONS: list[tuple[str, list[str], str, str | None]] = [
    # Trigger                From                                 To             Only if
    ("next",      ["connecting"],                                "analysing",   None),
    ("next",      ["analysing"],                                 "choosing",    None),
    ("finish",    ["connecting", "analysing"],                   "finished",    None),
    ("analyse",   ["choosing"],                                  "analysing",   None),
    ("prompt",    ["choosing"],                                  "recovering",  "rf_may_be_on"),
    ("prompt",    ["choosing"],                                  "prompting",   None),
    ("measure",   ["choosing"],                                  "recovering",  "rf_may_be_on"),
    ("measure",   ["choosing"],                                  "resting",     "rf_must_rest"),
    ("measure",   ["choosing"],                                  "testing",     "mount_is_untested"),
    ("measure",   ["choosing"],                                  "positioning", None),
    ("next",      ["positioning"],                               "tuning",      None),
    ("next",      ["tuning"],                                    "levelling",   None),
    ("next",      ["levelling"],                                 "measuring",   None),
    ("next",      ["measuring"],                                 "storing",     None),
    ("next",      ["prompting", "testing", "storing"],           "choosing",    None),
    ("fault",     [*WORKING, *TROUBLED],                         "recovering",  None),
    ("park",      [*WORKING, *TROUBLED],                         "parked",      None),
    ("next",      ["parked", "resting", "paused"],               "recovering",  None),
    ("next",      ["recovering"],                                "choosing",    None),
    ("pause",     ["connecting", *WORKING, *TROUBLED],           "paused",      None),
    ("reconnect", ["paused"],                                    "connecting",  None),
    ("stop",      ["connecting", *WORKING, *TROUBLED, "paused"], "stopped",     None),
]
# fmt: on


class Rules(Protocol):
    """The entry actions and conditions. Each gets what the trigger carries to the next state."""

    def permit_rf(self, work: Any) -> None: ...

    def forbid_rf(self, work: Any) -> None:
        """Turns RF off, and bars turning it on."""

    def rf_may_be_on(self, work: Any) -> bool: ...

    def rf_must_rest(self, work: Any) -> bool: ...

    def mount_is_untested(self, work: Any) -> bool: ...


def build_machine(rules: Rules, initial: str = "connecting") -> Machine:
    states = [State(name, on_enter=rules.permit_rf if name in WITH_RF else rules.forbid_rf) for name in STATES]
    machine = Machine(states=states, initial=initial, auto_transitions=False)
    for trigger, sources, destination, condition in TRANSITIONS:
        machine.add_transition(trigger, list(sources), destination, conditions=condition and getattr(rules, condition))
    return machine
