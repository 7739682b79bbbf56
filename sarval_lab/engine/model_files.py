"""Model files: our own versioned JSON, with the site's files recognised on the way in."""

import json
from pathlib import Path

from pydantic import ValidationError

from sarval_lab.engine.model import FORMAT_VERSION, Model
from sarval_lab.engine.site_model import from_site, to_site
from sequences.catalogue import Catalogue, load_catalogue
from sequences.errors import InputError, invalid
from sequences.files import read_text, write_text


def save_model(model: Model, path: str | Path) -> None:
    write_text(Path(path), model.model_dump_json(indent=1) + "\n")


def save_site_model(model: Model, path: Path) -> None:
    write_text(path, json.dumps(to_site(model, path.name)) + "\n")


def load_model(path: str | Path, catalogue: Catalogue | None = None, *, name: str | None = None) -> Model:
    """Reads a model of ours or of sarvalidation.site. Messages call the file `name`, or by its path."""
    name = name or str(path)
    try:
        document = json.loads(read_text(Path(path)))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not a model file: it is not JSON ({error}).") from None
    is_ours = isinstance(document, dict) and document.get("format") == "sarval-model"
    is_the_sites = isinstance(document, dict) and "vgparam" in document
    if not (is_ours or is_the_sites):
        raise InputError(f"{name} is not a model file of sarval-lab or of sarvalidation.site.")
    try:
        if is_the_sites:
            return from_site(document, catalogue or load_catalogue())
        version = document.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(f"it has format version {version}, and this release reads {FORMAT_VERSION}. Upgrade.")
        return Model.model_validate(document)
    except ValidationError as error:
        raise invalid(f"{name} is not a whole model.", error) from None
    except InputError as error:
        raise InputError(f"{name}: {error.summary}", error.problems) from None
