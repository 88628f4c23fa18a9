"""Times first runs, each with an empty kernel cache, in turn with a bare numba call.

python benchmarks/start_up.py WORDS.txt [--rounds 5] [--only JOB ...]
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

BARE = ["-c", "import numba; numba.njit(lambda: 0)()"]


def jobs(folder: Path, words: Path) -> dict[str, list[str]]:
    rng, table = np.random.default_rng(0), folder / "table.csv"
    np.savetxt(table, rng.normal(size=(2000, 8)), "%.4f", ",", header="a,b,c,d,e,f,g,h", comments="")
    lines = words.read_text().splitlines()
    (folder / "words.txt").write_text("\n".join(lines[:: max(1, len(lines) // 50_000)][:50_000]))

    def program(code: str) -> list[str]:
        return ["-c", f"import farpoint, numpy as np; rng = np.random.default_rng(0); {code}"]

    def top(file: Path, metric: str) -> list[str]:
        return ["-m", "farpoint", "top", str(file), "-n", "20", "-k", "10", "--metric", metric]

    return {
        "five-numbers": program("farpoint.detect([0, 1, 2, 3, 10], r=1, k=2)"),
        "2000x8": program("farpoint.top(rng.normal(size=(2000, 8)), 20, 10)"),
        "four-words": program(
            "index = farpoint.Index(['lamp', 'lamb', 'limp', 'orchestra'], metric='levenshtein');"
            "index.detect(r=1, k=1); index.top(n=1, k=2); index.score_new(['lump'], k=1)"
        ),
        "csv-l2": top(table, "l2"),
        "csv-gower": top(table, "gower"),
        "50000x128": program("farpoint.top(rng.normal(size=(50_000, 128)).astype(np.float32), 20, 10)"),
        "50000-words": top(folder / "words.txt", "levenshtein"),
        "demo": ["-m", "farpoint", "demo"],
    }


def seconds(arguments: list[str], cache: str) -> float:
    environment = os.environ | {"FARPOINT_CACHE": cache}
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, env=environment)
    return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", type=Path, help="a word on each line")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--only", nargs="+")
    options = parser.parse_args()
    print("| Job | Cold, s | Warm, s | Bare numba, s | Cold over bare: median, least, most |")
    print("|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in jobs(Path(folder), options.words).items():
            if options.only and name not in options.only:
                continue
            rounds = []
            for _ in range(options.rounds):
                cache = tempfile.mkdtemp(dir=folder)
                before, cold, after, warm = (seconds(one, cache) for one in (BARE, arguments) * 2)
                rounds.append((cold, warm, (before + after) / 2, 2 * cold / (before + after)))
            cold, warm, bare, ratio = map(statistics.median, zip(*rounds, strict=True))
            ratios = sorted(one[-1] for one in rounds)
            figures = f"{cold:.1f} | {warm:.2f} | {bare:.2f} | {ratio:.1f}, {ratios[0]:.1f}, {ratios[-1]:.1f}"
            print(f"| {name} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
