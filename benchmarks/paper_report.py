"""The tables, findings and plots of paper.py, from its stored rows."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from workloads import markdown_table

from farpoint._comparison.plots import draw_sweep
from farpoint._comparison.rows import at_defaults, grouped, medians, squared_off, step_seconds
from farpoint._comparison.tables import figure
from farpoint._pages import png

GRAPHS = ("nsw", "kgraph", "mrpg-basic", "mrpg")
BASELINES = ("linear", "snif", "dolphin", "vptree")
SHARES = (0.25, 0.5)
"""The samples for the plots against n. The baselines run on the first, in case one is too slow for more."""
PAPERS_WORDS = {
    "build_seconds": (871.27, 455.15, 707.08, 868.62),
    "run_seconds": (1844.65, 2086.50, 7061.50, 1021.39, 498.34, 393.95, 374.08, 2.67),
    "index_bytes": (0, 4.41, 26.86, 27.79, 102.20, 93.92, 191.73, 178.74),
    "false_positives": (9569, 989, 120, 4),
}
"""From the paper's Tables 3, 5, 6 and 7, with sizes in MB."""

TABLES = {
    "build_seconds": ("Build time, in seconds", GRAPHS),
    "run_seconds": ("Running time, in seconds", BASELINES + GRAPHS),
    "run_distances": ("Distances computed for the question, in millions", BASELINES + GRAPHS),
    "index_bytes": ("Index size, in MB", BASELINES + GRAPHS),
    "false_positives": ("False positives", GRAPHS),
}
PLOTS = {
    "n": ("sample", ("build_seconds", "run_seconds", "false_positives")),
    "k": ("k", ("run_seconds", "false_positives")),
    "r": ("r", ("run_seconds", "false_positives")),
}
CLAIMS = (
    # The claim, the measure, and the contenders that should all lie below the others.
    ("Every graph answers sooner than every baseline", "run_seconds", GRAPHS, BASELINES),
    ("MRPG answers soonest", "run_seconds", ["mrpg"], BASELINES + GRAPHS[:3]),
    ("MRPG-basic answers sooner than NSW and KGraph", "run_seconds", ["mrpg-basic"], GRAPHS[:2]),
    ("Both MRPGs leave fewer false positives than NSW and KGraph", "false_positives", GRAPHS[2:], GRAPHS[:2]),
    ("KGraph leaves fewer false positives than NSW", "false_positives", ["kgraph"], ["nsw"]),
    ("MRPG builds faster than KGraph (not on the paper's Words)", "build_seconds", ["mrpg"], ["kgraph"]),
    ("NSW is the slowest to build", "build_seconds", GRAPHS[1:], ["nsw"]),
    ("MRPG needs more memory than NSW and KGraph", "index_bytes", GRAPHS[:2], ["mrpg"]),
)
NOT_RUN = "not run"
NOISE = 2
"""Single timings of the same work can differ by this factor on shared cores."""


def run_name(contender: str, share: float) -> str:
    return f"{contender} on {share:.0%}"


def shown(row: dict, column: str) -> str:
    if column == "run_distances" and row[column] is not None:
        return f"{row[column] / 1e6:,.0f}"
    if column == "false_positives" and row[f"{column}:min"] != row[f"{column}:max"]:
        return f"{row[column]:,} ({row[f'{column}:min']:,}..{row[f'{column}:max']:,})"
    return figure(row, column)


class Report:
    def __init__(self, records: list[dict]) -> None:
        self.records = records
        self.rows: dict[str, list[dict]] = {}
        """For each workload, the medians of each contender and setting."""
        self.defaults: dict[tuple[str, str], dict] = {}
        for rounds in grouped(records, ("workload", "name")):
            merged = medians(squared_off([row for record in rounds for row in record["rows"]]))
            self.rows.setdefault(rounds[0]["workload"], []).extend(merged)
            self.defaults[rounds[0]["workload"], rounds[0]["name"]] = merged[0]

    def markdown(self, plots: Path) -> str:
        sections = [
            self._setup(),
            self._findings(),
            *map(self._table, TABLES),
            self._steps(),
        ]
        return "\n\n".join([*sections, *self._plots(plots)])

    def problems(self) -> list[str]:
        """Failed runs, answers that differ from the stored ones, and answers that differ from one another."""
        found = []
        for records in grouped(self.records, ["workload"]):
            workload, rows = records[0]["workload"], [row for record in records for row in record["rows"]]
            faulty = (row for row in rows if row["status"] in ("wrong", "failed"))
            found += [f"{workload}, {row['graph']} + {row['verifier']}: {row['error']}" for row in faulty]
            for same in grouped((row for row in rows if row["answer"]), ("size", "r", "k")):
                if len({row["answer"] for row in same}) > 1:
                    found.append(
                        "{}: the answers differ at n={size}, r={r}, k={k}.".format(workload, **same[0])
                    )
        return found

    def _row(self, workload: str, contender: str, share: float = 1) -> dict | None:
        return self.defaults.get((workload, run_name(contender, share)))

    def _cells(self, workload: str, contenders: Iterable[str], column: str, share: float = 1) -> list[str]:
        rows = (self._row(workload, contender, share) for contender in contenders)
        return [NOT_RUN if row is None else shown(row, column) for row in rows]

    def _setup(self) -> str:
        about, first = self.records[-1]["about"], self.records[-1]["rows"][0]
        versions = ", ".join(f"{name} {about['versions'][name]}" for name in ("farpoint", "python", "numba"))
        count = sum(bool(row["answer"]) for record in self.records for row in record["rows"])
        check = f"All {count} answers agree with those to the same question"
        check += ", and with the stored ones." if self.records[0]["share"] == 1 else "."
        machine = f"{about['hardware']['processor']}, {first['threads']} threads; {versions}."
        return "\n".join([machine, *([f"**{problem}**" for problem in self.problems()] or [check])])

    def _findings(self) -> str:
        rows = [
            [claim, *(self._judge(workload, column, lower, higher) for workload in self.rows)]
            for claim, column, lower, higher in CLAIMS
        ]
        note = (
            "A verdict gives the closest pair among those that ran, with the one that should be lower first."
        )
        return f"### Findings\n\n{markdown_table(['The paper finds', *self.rows], rows)}\n\n{note}"

    def _judge(self, workload: str, column: str, lower: list[str], higher: list[str]) -> str:
        def measured(contenders: list[str]) -> list[tuple[str, dict]]:
            rows = ((name, self._row(workload, name)) for name in contenders)
            return sorted(
                ((name, row) for name, row in rows if row and row[column] is not None),
                key=lambda pair: pair[1][column],
            )

        if not (lows := measured(lower)) or not (highs := measured(higher)):
            return NOT_RUN
        pair = (_, low), (_, high) = lows[-1], highs[0]
        is_one_timing = column.endswith("seconds") and low[f"{column}:min"] == low[f"{column}:max"]
        margin = NOISE if is_one_timing else 1
        if margin * low[f"{column}:max"] < high[f"{column}:min"]:
            verdict = "Holds"
        elif low[f"{column}:min"] > margin * high[f"{column}:max"]:
            verdict = "**Does not hold**"
        else:
            verdict = "**No clear difference**"
        return f"{verdict}: " + ", ".join(
            f"{name} {figure({column: row[column]}, column)}" for name, row in pair
        )

    def _table(self, column: str) -> str:
        title, contenders = TABLES[column]
        papers = [
            f"{value:,}" if isinstance(value, int) else f"{value:,.2f}"
            for value in PAPERS_WORDS.get(column, ())
        ]
        rows = [["The paper's Words", *papers]] if papers else []
        for workload in self.rows:
            for share in (1, SHARES[0]) if column == "run_seconds" else (1,):
                name = workload if share == 1 else f"{workload}, {share:.0%} sample"
                rows.append([name, *self._cells(workload, contenders, column, share)])
        return f"### {title}\n\n{markdown_table(['Data', *contenders], rows)}"

    def _steps(self) -> str:
        rows = []
        for workload in self.rows:
            for graph in GRAPHS:
                if (row := self._row(workload, graph)) and row["run_seconds"] is not None:
                    steps = step_seconds(row).items()
                    build = ", ".join(f"{step} {seconds:.1f}" for step, seconds in steps if seconds >= 0.05)
                    phases = (figure(row, f"{phase}_seconds") for phase in ("filter", "verify"))
                    rows.append([workload, graph, build, *phases])
        return "### Seconds by step\n\n" + markdown_table(
            ["Data", "Graph", "Build", "Filter", "Verify"], rows
        )

    def _plots(self, folder: Path) -> Iterator[str]:
        whole = {name: self._graph_rows(name) for name in self.rows if self._row(name, GRAPHS[0])}
        folder.mkdir(parents=True, exist_ok=True)
        for letter, (setting, columns) in PLOTS.items() if whole else ():

            def draw(canvas, setting=setting, columns=columns):
                grid = canvas.subplots(len(whole), len(columns), squeeze=False)
                for panels, (workload, rows) in zip(grid, whole.items(), strict=True):
                    panels[0].set_ylabel(workload, fontweight="bold")
                    for axes, column in zip(panels, columns, strict=True):
                        draw_sweep(axes, at_defaults(rows, but=setting), setting, column)
                canvas.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=4)

            path = folder / f"paper-{letter}.png"
            path.write_bytes(png(draw, size=(3.2 * len(columns), 0.4 + 2.2 * len(whole)), dpi=100))
            yield f"### Against {letter}\n\n![The four graphs against {letter}]({folder.name}/{path.name})"

    def _graph_rows(self, workload: str) -> list[dict]:
        """The four graphs' rows, with the default question on all the data first."""
        rows = [row for row in self.rows[workload] if row["graph"] in GRAPHS]
        return sorted(rows, key=lambda row: (-row["sample"], GRAPHS.index(row["graph"])))
