"""The parts of benchmarks/run.py. benchmarks/README.md says what each module does."""
