"""Unitaries of unknown structure: a survey, and then the family that fits."""
