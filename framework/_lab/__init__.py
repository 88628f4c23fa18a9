"""For research on graphs: studies and comparisons, and audits."""
