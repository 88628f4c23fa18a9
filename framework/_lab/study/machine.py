"""The hardware and the software that rows were taken on."""

import contextlib
import datetime
import platform
from importlib import metadata
from pathlib import Path
from typing import Any

from farpoint._names import VERSION
from farpoint._runtime.limits import default_threads, memory_limit

_LIBRARIES = ("numpy", "numba", "llvmlite", "pynndescent", "hnswlib")


def describe_machine() -> dict[str, Any]:
    versions = {"farpoint": VERSION, "python": platform.python_version()}
    for library in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[library] = metadata.version(library)
    hardware = {
        "processor": _processor(),
        "cores": default_threads(),
        "memory_bytes": memory_limit(),
        "system": f"{platform.system()} {platform.machine()}",
    }
    finished = datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds")
    return {"versions": versions, "hardware": hardware, "finished": finished}


def machine_text(described: dict[str, Any]) -> dict[str, str]:
    return {
        "hardware": "{processor}, {cores} cores, {system}".format(**described["hardware"]),
        "versions": ", ".join(f"{name} {version}" for name, version in described["versions"].items()),
    }


def _processor() -> str:
    with contextlib.suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
