"""Accuracy, speed and memory of nx_kirchhoff beside its peers: ``python -m benchmarks --help``."""
