"""The version, and the module in which each public name is defined."""

VERSION = "0.1.0"

HOMES = {
    "Audit": "_diagnostics",
    "Comparison": "_comparison",
    "Curve": "_pipeline.curve",
    "ExactLists": "_space.graph",
    "Explanation": "_pipeline.result",
    "Graph": "_space.graph",
    "GraphBuilder": "_parts.contracts",
    "Index": "_api.index",
    "InputError": "_runtime.errors",
    "Metric": "_parts.contracts",
    "OutlierDetector": "_api.estimator",
    "PluginError": "_runtime.errors",
    "Question": "_parts.contracts",
    "Ranking": "_pipeline.result",
    "Result": "_pipeline.result",
    "Space": "_space.space",
    "Stats": "_pipeline.result",
    "Verifier": "_parts.contracts",
    "audit": "_diagnostics",
    "compare": "_comparison",
    "curve": "_api.index",
    "detect": "_api.index",
    "hookimpl": "_parts.hooks",
    "import_graph": "_parts.given_graph",
    "load": "_api.index",
    "metric": "_parts.compiled",
    "register": "_parts.registry",
    "top": "_api.index",
}
