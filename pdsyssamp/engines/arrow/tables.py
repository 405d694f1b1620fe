"""Recognising the folders of Delta Lake, Hudi and Iceberg tables.

Such a table keeps the files of its earlier versions, and only its log tells which rows it has now.
Reading that log is left to the format's own library.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pdsyssamp.core.errors import SyssampError
from pdsyssamp.findings import Finding, warn

_ICEBERG_VERSION = re.compile(r"(v\d+|\d+-[\da-f-]+)(\.gz)?\.metadata\.json(\.gz)?")


class _Table(NamedTuple):
    folder: Path
    kind: str
    call: str  # gives the current rows in a form that sample_chunks takes


def _is_iceberg(folder: Path) -> bool:
    versions = folder / "metadata"
    return os.path.isdir(versions) and any(
        _ICEBERG_VERSION.fullmatch(file.name) for file in versions.glob("*.metadata.json*")
    )


def _table_at(folder: Path) -> _Table | None:
    path = repr(str(folder))
    if os.path.isdir(folder / "_delta_log"):
        return _Table(folder, "Delta Lake", f"deltalake.DeltaTable({path}).to_pyarrow_dataset()")
    if os.path.isdir(folder / ".hoodie"):
        return _Table(folder, "Hudi", f"hudi.HudiTable({path}).read()")
    if _is_iceberg(folder):  # only its catalog knows which version is the current one
        call = "pyiceberg's catalog.load_table(name).scan().to_arrow_batch_reader()"
        return _Table(folder, "Iceberg", call)
    return None


def _folders_between(root: Path, files: Iterable[Path]) -> list[Path]:
    """The root, and the folders below it that lead to a file."""
    folders = {root}
    for file in files:
        folder = file.parent
        while folder not in folders:
            folders.add(folder)
            folder = folder.parent
    return sorted(folders)


def check_for_table(root: Path, files: list[Path]) -> None:
    """Warn if a folder is a table, holds one or lies in one. Refuse if its log is in the way."""
    real = root.resolve()
    folders = [real / folder.relative_to(root) for folder in _folders_between(root, files)]
    table = next(filter(None, map(_table_at, [*folders, *real.parents])), None)
    if table is None:
        return
    if any(_ICEBERG_VERSION.fullmatch(file.name) for file in files):
        raise SyssampError(
            f"{str(table.folder)!r} is a table of {table.kind}, whose current rows cannot be told "
            f"from its files alone. Leave the folder as it is, and pass {table.call}."
        )
    figures = {"folder": str(table.folder), "kind": table.kind, "call": table.call}
    if table.folder == real:
        warn(Finding.of("table-folder", **figures))
    elif table.folder in real.parents:
        warn(Finding.of("table-folder/part", **figures))
    else:
        warn(Finding.of("table-folder/within", **figures))
