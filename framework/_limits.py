"""What this process may use, and the largest input that farpoint takes."""

import math
import os
from pathlib import Path

from ._errors import InputError

MAX_OBJECTS = 2_000_000_000
"""Ids are 32-bit."""

MAX_COLUMNS = 1_000_000
"""Of a dense row. Up to here, float32 sums keep a useful error bound. Sparse rows may be any width."""

MAX_STRING_LENGTH = 100_000
"""One edit distance of this length takes under a second, and a panel of them cannot be interrupted."""

_CGROUP_ROOT = Path("/sys/fs/cgroup")
_OWN_CGROUPS = Path("/proc/self/cgroup")
_MEMORY_INFO = Path("/proc/meminfo")


def _words(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroup_folders() -> list[Path]:
    """The root, and every version 2 group from there down to this process's own."""
    own = [Path(entry[4:]) for entry in _words(_OWN_CGROUPS) if entry.startswith("0::/")]
    return [_CGROUP_ROOT, *(_CGROUP_ROOT / part for group in own for part in (group, *group.parents))]


def default_threads() -> int:
    """The processors that this process may run on, lowered to its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quotas = [_words(folder / "cpu.max") for folder in _cgroup_folders()]
    quotas.append(
        _words(_CGROUP_ROOT / "cpu/cpu.cfs_quota_us") + _words(_CGROUP_ROOT / "cpu/cpu.cfs_period_us")
    )
    shares = [int(quota[0]) / int(quota[1]) for quota in quotas if len(quota) == 2 and quota[0].isdigit()]
    return max(1, math.ceil(min([allowed, *shares])))


def memory_limit() -> float:
    """The machine's memory with its swap, lowered to the container's limit. Infinite if unknown."""
    files = [folder / "memory.max" for folder in _cgroup_folders()]
    files.append(_CGROUP_ROOT / "memory/memory.limit_in_bytes")
    limits: list[float] = [int(word) for file in files for word in _words(file) if word.isdigit()]
    if hasattr(os, "sysconf"):
        info = _words(_MEMORY_INFO)
        swap = 1024 * int(info[info.index("SwapTotal:") + 1]) if "SwapTotal:" in info else 0
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") + swap)
    return min(limits, default=math.inf)


def require_memory(byte_count: float, purpose: str) -> None:
    """Refuse, before it is allocated, what can never fit."""
    if byte_count > 2**26 and byte_count > (limit := memory_limit()):
        raise InputError(
            f"{purpose} needs about {byte_count / 1e9:,.1f} GB of memory, but this process can have "
            f"{limit / 1e9:,.1f} GB. Use fewer objects or smaller settings, or a larger machine."
        )
