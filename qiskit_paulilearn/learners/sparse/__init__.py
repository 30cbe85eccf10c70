"""Unitaries with few Pauli terms."""
