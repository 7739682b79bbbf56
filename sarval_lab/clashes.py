"""A user's own file that has the name of one of this project's packages."""

import importlib.util
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_PACKAGES = ("drivers", "sequences", "simulators")


@contextmanager
def naming_clashes() -> Iterator[None]:
    """Python looks in a script's folder first, so a drivers.py there hides the package. This says so."""
    try:
        yield
    except ImportError as error:
        name = (error.name or "").partition(".")[0]
        spec = importlib.util.find_spec(name) if name in _PACKAGES else None
        if (
            spec is None
            or spec.origin is None
            or Path(spec.origin).resolve().parent == Path(__file__).resolve().parents[1] / name
        ):
            raise
        own = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
        raise ImportError(
            f"{own} hides the package '{name}', which sarval_lab needs. Rename it, for example to my_{own.name}, "
            "and change your own imports to match.",
            name=name,
        ) from None
