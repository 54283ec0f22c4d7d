"""Benchmarks. Each measures ratios within one run."""
