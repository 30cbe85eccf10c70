"""Learn a structured quantum unitary from queries (arXiv:2510.00168)."""
