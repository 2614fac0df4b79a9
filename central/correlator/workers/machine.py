"""How many workers this machine has room for."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

# A worker takes about half of this for a numerical orbit, and may need more for a large mixed fit.
_WORKER_BYTES = 500e6


def usable_cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity and the quota that a container or a systemd unit sets."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    for folder in _control_groups(root, "cpu"):
        quota_us = _numbers(folder / "cpu.max") or [
            *_numbers(folder / "cpu.cfs_quota_us"),
            *_numbers(folder / "cpu.cfs_period_us"),
        ]
        if len(quota_us) == 2:
            cores = min(cores, math.ceil(quota_us[0] / quota_us[1]))
    return cores


def default_workers(root: Path = Path("/")) -> int:
    """One a core, as far as the memory goes."""
    limits_bytes = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for folder in _control_groups(root, "memory"):
        limits_bytes += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return max(min(usable_cores(root), int(min(limits_bytes) / _WORKER_BYTES)), 1)


def _control_groups(root: Path, controller: str) -> Iterator[Path]:
    """This process's group and all above it, in either version of Linux's cgroups."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            own = Path(group.lstrip("/"))
            yield from (root / "sys/fs/cgroup" / controllers / each for each in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    """No limit is written as `max` or -1, and gives no number."""
    return [int(word) for word in _read(path).split() if word.isdecimal() and int(word)]


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
