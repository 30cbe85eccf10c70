"""Staircases: circuits that are deep, but soon finished with each qubit.

`leaves` peels one sweep off a tree gate by gate, and `chain` peels several off a chain in blocks,
both with the fits of `images`. `refinement` amplifies the error that is left, one of the `frames`
at a time, and `returns` measures it with no model. `factoring` turns blocks into two-qubit gates.

The calibrated constants of this folder are checked by the `staircase` section of the benchmarks.
"""
