"""Benchmarks. Each reports ratios measured within one run; docs/performance.md has the figures."""
