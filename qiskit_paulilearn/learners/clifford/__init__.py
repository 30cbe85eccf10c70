"""Cliffords, and unitaries of small Clifford nullity."""
