"""What ends an attempt, besides an instrument's own errors."""

from drivers.errors import InstrumentError
from sequences.judging import Result


class Ending(Exception):
    """Ends an attempt. `doubtful` is a result that had already come, and goes into the record as not taken."""

    doubtful: Result | None = None


class Fault(Ending):
    """Something has gone wrong. `check` is a short, fixed name for the check that found it."""

    def __init__(self, message: str, check: str = "") -> None:
        super().__init__(message)
        self.check = check


class PointFault(Fault):
    """This attempt is no good, but the next, or another point, may be."""


class Mismatch(PointFault):
    """Too much power comes back: the antenna is wrong or loose."""

    def __init__(self, message: str, return_loss_db: float) -> None:
        super().__init__(message, check="return loss")
        self.return_loss_db = return_loss_db


class Lapsed(PointFault):
    """The lease on RF has run out, so the power went unwatched for a time."""


class Nonsense(PointFault):
    """The SAR system gave what no working system gives, so a person must look at it."""


class Repeated(Nonsense):
    """The SAR system gave its last result again. It shows so few digits that this may be chance."""


class Declined(PointFault):
    """The operator cannot do this point now."""


class BenchFault(Fault):
    """No point can be measured until the cause clears, so the run parks."""


class Paused(Ending):
    """The operator has paused the run."""


class Stopped(Ending):
    """The run must end before its campaign does."""


class Forbidden(RuntimeError):
    """The software asked for RF where the rules allow none. That is an error in the software, and ends the run."""


def cause_of(error: Exception) -> str:
    """The same for two errors that are one fault met twice, whatever figures their messages hold."""
    kind = type(error).__name__
    if isinstance(error, Fault):
        return error.check or kind
    if isinstance(error, InstrumentError):
        return f"{error.instrument} {kind}".strip()
    return kind
