"""How an instrument behaves on its link, whatever its commands are."""

from dataclasses import dataclass
from typing import Literal


@dataclass
class Manners:
    """The defaults are those of SCPI on a raw socket. A test may change them while the instrument is served."""

    # What ends a command. A reply ends as its device says, unless `reply_end` is given.
    command_end: str = "\n"
    reply_end: str | None = None
    # Sent after the end of each reply, such as NUL characters, an empty line or a prompt.
    padding: str = ""
    # Sent on each new connection.
    greeting: str = ""
    echoes: bool = False
    # Its answer to each line that has no other reply.
    acknowledges: str | None = None
    # While one connection is open, it hangs up on each further one, or lets it wait.
    second_connection: Literal["served", "refused", "waits"] = "served"
    # Like an Arduino, it restarts at each new connection, and then hears nothing for so many seconds of real time.
    deaf_s: float = 0.0
