"""Refusing a request that is too large, before it fills the memory."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path

from pdsyssamp.core.errors import SyssampError

MOST_ROWS = 20_000_000  # a table of estimates of this length takes 2 GB
_PROC = Path("/proc")
_CGROUPS = Path("/sys/fs/cgroup")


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


def _container_limits() -> list[int]:
    """The limits on this process's control group and those above it, in bytes."""
    files: list[Path] = []
    with suppress(OSError):
        groups = (_PROC / "self/cgroup").read_text()
        for version_1, path in re.findall(r"^\d+:(memory)?:/(.*)$", groups, re.MULTILINE):
            name = "memory.limit_in_bytes" if version_1 else "memory.max"
            files += [_CGROUPS / version_1 / x / name for x in (Path(path), *Path(path).parents)]
    limits = []
    for file in files:
        with suppress(OSError, ValueError):  # it is absent, or says "max"
            limits.append(int(file.read_text()))
    return limits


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
        rooms = [machine["MemAvailable"], *(limit - held for limit in _container_limits())]
        addresses = [max(limit - process["VmSize"], 0) for limit in _address_limits()]
        return min([max(min(rooms), 0) + machine["SwapFree"], *addresses])
    except (OSError, KeyError):
        return None
