"""Devices, mocks and independent truths that the tests and the benchmarks share."""
