"""One line of a commissioning's result."""

from sequences.frozen import Frozen


class Line(Frozen):
    """`passed` is None for what could not be tested, or is only noted. `advice` says what to change."""

    name: str
    passed: bool | None
    found: str
    advice: str = ""

    @classmethod
    def judged(cls, name: str, passed: bool, found: str, advice: str) -> "Line":
        return cls(name=name, passed=passed, found=found, advice="" if passed else advice)

    @classmethod
    def noted(cls, name: str, found: str) -> "Line":
        return cls(name=name, passed=None, found=found)

    def __str__(self) -> str:
        mark = {True: "pass", False: "FAIL", None: "note"}[self.passed]
        return f"{mark}  {self.name}: {self.found} {self.advice}".rstrip()
