"""Uploads and downloads, through scratch files."""

import re
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from fastapi import Form, Response, UploadFile

_MEDIA_TYPES = {
    ".csv": "text/csv",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    ".json": "application/json",
    ".pdf": "application/pdf",
}


SheetName = Annotated[str | None, Form(description="The sheet of a workbook.")]
Columns = Annotated[list[str] | None, Form(description="Each is NAME=LABEL, as the option --column.")]


@contextmanager
def received(upload: UploadFile) -> Iterator[tuple[Path, str]]:
    """The upload in a scratch file, and the name to call it by. That name is never used as a path."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "upload"
        with path.open("wb") as file:
            shutil.copyfileobj(upload.file, file)
        yield path, _name_of(upload)


def _name_of(upload: UploadFile) -> str:
    name = re.split(r"[/\\]", upload.filename or "")[-1]
    return name[:100] or "upload"


def download(name: str, write: Callable[[Path], object]) -> Response:
    name = re.sub(r"[^A-Za-z0-9.-]", "_", name)[-150:]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / name
        write(path)
        headers = {"Content-Disposition": f'attachment; filename="{name}"'}
        return Response(path.read_bytes(), media_type=_MEDIA_TYPES[path.suffix], headers=headers)
