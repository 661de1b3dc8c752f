"""Refuses a job that cannot fit in memory, before the system kills the process for it."""

import contextlib
import os
import struct
import sys
from collections.abc import Iterator
from pathlib import Path

from segcut._errors import SegcutError

_ALWAYS_FITS = 64 * 2**20  # less than importing numba took; not worth reading any file for
_PROC, _CGROUP = Path("/proc"), Path("/sys/fs/cgroup")
# The controller's folder, then its names for the limit, the usage and the reclaimable part.
_CGROUP_V2 = "", "memory.max", "memory.current", "inactive_file"
_CGROUP_V1 = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"
# MEMORYSTATUSEX: its size, the load, the total and the free part of the physical memory, of the
# commit limit and of the address space, and a reserved field.
_WINDOWS_STATUS = struct.Struct("<2I7Q")


def require_memory(needed: float, job: str, advice: str) -> None:
    """Raise unless `needed` more bytes are available."""
    if needed > _ALWAYS_FITS and needed > (available := available_memory()):
        raise SegcutError(
            f"{job} needs about {_size(needed)} of memory, but only {_size(available)} is "
            f"available. {advice}"
        )


def available_memory() -> float:
    """Bytes that this process may still take: infinite where the system does not say."""
    limits = _linux_limits() if sys.platform == "linux" else _physical_memory()
    return max(min(limits, default=float("inf")), 0)


def _physical_memory() -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        status = ctypes.create_string_buffer(_WINDOWS_STATUS.pack(_WINDOWS_STATUS.size, *[0] * 8))
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield from _WINDOWS_STATUS.unpack_from(status)[3::2]  # the free parts
    elif "SC_PHYS_PAGES" in getattr(os, "sysconf_names", {}):
        with contextlib.suppress(OSError):
            if (pages := os.sysconf("SC_PHYS_PAGES")) > 0:  # -1 stands for unknown
                yield pages * os.sysconf("SC_PAGE_SIZE")


def _linux_limits() -> Iterator[int]:
    import resource

    system = _numbers(_PROC / "meminfo")
    if "MemAvailable" in system:
        yield 1024 * (system["MemAvailable"] + system.get("SwapFree", 0))
    address_space, _ = resource.getrlimit(resource.RLIMIT_AS)
    if address_space != resource.RLIM_INFINITY:
        yield address_space - 1024 * _numbers(_PROC / "self/status").get("VmSize", 0)
    for line in _text(_PROC / "self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "" or "memory" in controllers.split(","):
            yield from _cgroup_limits(Path(group.lstrip("/")), is_v2=controllers == "")


def _cgroup_limits(group: Path, is_v2: bool) -> Iterator[int]:
    controller, limit_file, usage_file, reclaimable = _CGROUP_V2 if is_v2 else _CGROUP_V1
    for level in (group, *group.parents):
        folder = _CGROUP / controller / level
        limit, usage = _text(folder / limit_file).strip(), _text(folder / usage_file).strip()
        if limit.isdigit() and usage.isdigit():
            yield int(limit) - int(usage) + _numbers(folder / "memory.stat").get(reclaimable, 0)


def _numbers(file: Path) -> dict[str, int]:
    rows = (line.replace(":", " ").split() for line in _text(file).splitlines())
    return {row[0]: int(row[1]) for row in rows if len(row) > 1 and row[1].isdigit()}


def _text(file: Path) -> str:
    try:
        return file.read_text(errors="replace")
    except OSError:
        return ""


def _size(count: float) -> str:
    return f"{count / 2**30:.1f} GiB" if count >= 2**30 else f"{count / 2**20:.0f} MiB"
