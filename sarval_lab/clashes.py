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
        own = _what_hides(name)
        if own is None:
            raise
        raise ImportError(
            f"{own} hides the package '{name}', which sarval_lab needs. Rename it, for example to my_{own.name}, "
            "and change your own imports to match.",
            name=name,
        ) from None


def _what_hides(name: str) -> Path | None:
    """The file or folder that Python finds in place of this package of ours, if there is one."""
    if name not in _PACKAGES:
        return None
    spec = importlib.util.find_spec(name)
    if spec is None or spec.origin is None:
        return None
    found = Path(spec.origin)
    our_folder = Path(__file__).resolve().parents[1] / name
    if found.resolve().parent == our_folder:
        return None
    if spec.submodule_search_locations:
        return found.parent
    return found
