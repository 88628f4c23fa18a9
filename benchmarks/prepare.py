"""Write the workloads' data into a folder. Files that are already there are kept."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from packaged import MAKERS, SourceError
from workloads import Objects, Workload, file_digest, read_workloads


class PublicFile(NamedTuple):
    """A file that no package ships, so that the user puts it in the folder."""

    name: str
    origin: str
    digest: str
    read: Callable[[Path], Objects] | None = None
    """Gives the objects, unless this is the data file itself."""

    def checked(self, folder: Path) -> Path:
        path = folder / self.name
        if path.is_file() and file_digest(path) == self.digest:
            return path
        problem = f"has the SHA-256 {file_digest(path)}" if path.is_file() else "is missing"
        raise SourceError(f"{path} {problem}. Put {self.origin} there, with the SHA-256 {self.digest}.")


def _features(path: Path) -> np.ndarray:
    with np.load(path) as archive:
        return archive["X"]


_ADBENCH = "the file of that name from adbench/datasets/Classical of github.com/Minqi824/ADBench"
PUBLIC_FILES = {
    "words.txt": PublicFile(
        "words.txt",
        "the words.txt of 4,863,005 bytes from words.zip of github.com/dwyl/english-words",
        "5bef207ef2a954ce7df13cee21e8a181ac6a6f9ccb663a0671fc42dc86fc68c0",
    ),
    "cover.npy": PublicFile(
        "10_cover.npz",
        _ADBENCH,
        "945a097c3542ae81a551bf1c06dcad78a755d94f84fcaf1d60687e42d1a656df",
        _features,
    ),
    "donors.npy": PublicFile(
        "11_donors.npz",
        _ADBENCH,
        "5824ec854465f2763b4bfe3da1ae9f25ed5433b5c6e265d42e37da4f82a58679",
        _features,
    ),
}


def prepare(workload: Workload) -> None:
    path = workload.path
    public = PUBLIC_FILES.get(path.name)
    if public and not public.read:
        public.checked(path.parent)
    elif path.exists():
        return
    elif public:
        workload.save(public.read(public.checked(path.parent)))
    elif path.name in MAKERS:
        workload.save(MAKERS[path.name]())
    else:
        raise SourceError(f"{path} is missing, and is not one of the files that this script makes.")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--workloads", nargs="+", metavar="NAME", help="by default all")
    parser.add_argument("--answers", action="store_true", help="also make the exact answers, for the studies")
    options = parser.parse_args()
    try:
        workloads = read_workloads(options.folder, options.workloads)
        options.folder.mkdir(parents=True, exist_ok=True)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    status = 0
    for name, workload in workloads.items():
        try:
            prepare(workload)
            if options.answers:
                workload.answer()
            print(f"{name}: {workload.path}", flush=True)
        except ModuleNotFoundError as error:
            print(f'{name}: {error}. Run: pip install -e ".[bench-data]"', file=sys.stderr)
            status = 1
        except SourceError as error:
            print(f"{name}: {error}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
