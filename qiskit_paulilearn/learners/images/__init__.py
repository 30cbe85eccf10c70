"""Unitaries learned from the images of a generating set."""
