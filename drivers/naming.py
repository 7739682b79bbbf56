"""The one place where an error learns which instrument it comes from."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from drivers.errors import InstrumentError


class NamesItsErrors:
    """The base of every driver, and of the link.

    An `InstrumentError` that leaves a public method of a subclass has `name` as its `instrument`. An error that has a
    name already keeps it, since a callback may have met the fault of another instrument.
    """

    name: str

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        for attribute, value in list(vars(cls).items()):
            if inspect.isfunction(value) and not attribute.startswith("_"):
                setattr(cls, attribute, _naming(value))


def _naming(method: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(self: NamesItsErrors, /, *arguments: Any, **keywords: Any) -> Any:
        try:
            return method(self, *arguments, **keywords)
        except InstrumentError as error:
            if not error.instrument:
                error.instrument = self.name
            raise

    return call
