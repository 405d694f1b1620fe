"""Refusing a request that is too large, before it fills the memory."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import NamedTuple

from pdsyssamp.core.errors import SyssampError

MOST_ROWS = 20_000_000  # a table of estimates of this length takes 2 GB
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


class _GroupFiles(NamedTuple):
    """The files with a control group's limit and with its use, in bytes."""

    memory: tuple[str, str]
    swap: tuple[str, str]  # in version 1, these count memory and swap together
    prefix: str  # of the lines in memory.stat that include the groups below


_VERSION_1 = _GroupFiles(
    ("memory.limit_in_bytes", "memory.usage_in_bytes"),
    ("memory.memsw.limit_in_bytes", "memory.memsw.usage_in_bytes"),
    "total_",
)
_VERSION_2 = _GroupFiles(
    ("memory.max", "memory.current"), ("memory.swap.max", "memory.swap.current"), ""
)


def refuse_long_result(rows: int, asked: str, way_out: str) -> None:
    """Refuse a result table of too many rows. ``asked`` says what they would be for."""
    if rows > MOST_ROWS:
        raise SyssampError(
            f"The result would have {rows:,} rows, for {asked}, and the limit is {MOST_ROWS:,}. "
            f"{way_out}"
        )


def _kernel_figures(file: Path) -> dict[str, int]:
    """Read lines such as ``MemAvailable: 1024 kB``, in bytes."""
    pairs = re.findall(r"(\w+):\s+(\d+) kB", file.read_text())
    return {name: 1024 * int(size) for name, size in pairs}


def _control_groups() -> Iterator[tuple[Path, _GroupFiles]]:
    """The folders of this process's control group and of those above it."""
    with suppress(OSError):
        groups = (_PROC / "self/cgroup").read_text()
        for version_1, path in re.findall(r"^\d+:(memory)?:/(.*)$", groups, re.MULTILINE):
            for folder in (Path(path), *Path(path).parents):
                yield _CGROUPS / version_1 / folder, _VERSION_1 if version_1 else _VERSION_2


def _room(folder: Path, files: tuple[str, str], cache: int, held: int) -> float:
    """A group's limit, less what all its processes use; or if that is not shown, less ``held``."""
    try:
        limit = int((folder / files[0]).read_text())
    except (OSError, ValueError):  # it is absent, or says "max"
        return inf
    with suppress(OSError, ValueError):
        held = max(int((folder / files[1]).read_text()) - cache, 0)
    return max(limit - held, 0)


def _cache(folder: Path, prefix: str) -> int:
    """The bytes of a group's cached files, which count as used although the kernel frees them."""
    with suppress(OSError):
        figures = (folder / "memory.stat").read_text()
        return sum(
            map(int, re.findall(rf"^{prefix}(?:in)?active_file (\d+)", figures, re.MULTILINE))
        )
    return 0


def _within_container(memory: float, swap: float, held: int) -> float:
    """How much of the machine's free memory and swap the control groups leave to this process."""
    both = inf
    for folder, files in _control_groups():
        cache = _cache(folder, files.prefix)
        memory = min(memory, _room(folder, files.memory, cache, held))
        if files is _VERSION_1:
            both = min(both, _room(folder, files.swap, cache, held))
        else:
            swap = min(swap, _room(folder, files.swap, 0, 0))
    return min(memory + swap, both)


def _address_limits() -> list[int]:
    """The limit on this process's address space, in bytes, if it has one."""
    with suppress(OSError):
        found = re.findall(r"Max address space\s+(\d+)", (_PROC / "self/limits").read_text())
        return list(map(int, found))
    return []


def free_memory() -> int | None:
    """The most bytes that this process can still fill, swap included; None except on Linux.

    Linux may grant more memory than it has, and then kills the process that uses it.
    """
    try:
        machine = _kernel_figures(_PROC / "meminfo")
        process = _kernel_figures(_PROC / "self/status")
        held = process.get("RssAnon", 0)
        room = _within_container(machine["MemAvailable"], machine["SwapFree"], held)
        addresses = [max(limit - process["VmSize"], 0) for limit in _address_limits()]
        return min([int(room), *addresses])
    except (OSError, KeyError):
        return None
