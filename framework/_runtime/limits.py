"""What this process may use, and the largest input that farpoint takes."""

import math
import os
import sys
from pathlib import Path

from .errors import InputError

MAX_OBJECTS = 2_000_000_000
"""Ids are 32-bit."""

MAX_COLUMNS = 1_000_000
"""Of a dense row. Up to here, float32 sums keep a useful error bound. Sparse rows may be any width."""

MAX_STRING_LENGTH = 100_000
"""One edit distance of this length takes under a second, and a panel of them cannot be interrupted."""

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_MEMORY_INFO = Path("/proc/meminfo")


def _text(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""


def _words(*paths: Path) -> list[str]:
    return [word for path in paths for word in _text(path).split()]


def _cgroup_folders(controller: str) -> set[Path]:
    """This process's control groups and all those above them. Version 1 has a tree for each controller."""
    roots = {"": _CGROUP_ROOT, controller: _CGROUP_ROOT / controller}
    folders = set(roots.values())
    for line in _text(_OWN_CGROUPS).splitlines():
        controllers, _, group = line.partition(":")[2].partition(":")
        own = Path(group.lstrip("/"))
        for name in roots.keys() & controllers.split(","):
            folders.update(roots[name] / part for part in (own, *own.parents))
    return folders


def _ulimits() -> list[int]:
    """The bytes that `ulimit -v` and `ulimit -d` allow."""
    if sys.platform == "win32":
        return []
    import resource

    limits = [resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return [limit for limit in limits if limit != resource.RLIM_INFINITY]


def default_threads() -> int:
    """The processors that this process may run on, lowered to the quota of its container or job."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [
        _words(folder / "cpu.max") or _words(folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        for folder in _cgroup_folders("cpu")
    ]
    shares = [int(quota[0]) / int(quota[1]) for quota in quotas if len(quota) == 2 and quota[0].isdigit()]
    return max(1, math.ceil(min([allowed, *shares])))


def memory_limit() -> float:
    """The machine's memory and swap, lowered to any limit on this process. Infinite if unknown."""
    names = ("memory.max", "memory.limit_in_bytes")
    words = _words(*(folder / name for folder in _cgroup_folders("memory") for name in names))
    limits: list[float] = [*(int(word) for word in words if word.isdigit()), *_ulimits()]
    if hasattr(os, "sysconf"):
        info = _words(_MEMORY_INFO)
        swap = 1024 * int(info[info.index("SwapTotal:") + 1]) if "SwapTotal:" in info else 0
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") + swap)
    return min(limits, default=math.inf)


def require_memory(byte_count: float, purpose: str) -> None:
    """Refuse, before it is allocated, what can never fit."""
    if byte_count > 2**26 and byte_count > (limit := memory_limit()):
        needed, allowed = f"{byte_count / 1e9:,.1f} GB", f"{limit / 1e9:,.1f} GB"
        raise InputError(
            f"{purpose} needs {'more than' if needed == allowed else 'about'} {needed} of memory, but this "
            f"process can have {allowed}. Use fewer objects or smaller settings, or a larger machine."
        )
