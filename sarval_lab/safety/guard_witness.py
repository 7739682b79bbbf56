"""Lets `bench off` learn from a run's guard that RF has read back as off.

Some generators take one connection at a time, and so does a serial port on Windows. The run then holds the only one.
"""

from sarval_lab.locks import Mailbox, bench_stem

QUESTION = "ask"
ANSWER = "off"


def questions(generator_resource: str) -> Mailbox:
    return Mailbox(bench_stem(generator_resource).with_suffix(".ask"), (QUESTION,))


def answers(generator_resource: str) -> Mailbox:
    return Mailbox(bench_stem(generator_resource).with_suffix(".off"), (ANSWER,))
