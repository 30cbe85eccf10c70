"""How protocol "best-2" measured gate errors, kept only to finish the runs that it began.

Its checkpoints store no decisions, so the circuits of each round can be rebuilt only by the very
fit that chose them. Do not change this folder: `tests/releases` resumes its stored runs.
"""
