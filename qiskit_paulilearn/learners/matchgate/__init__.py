"""Matchgates, alone or composed with a Clifford."""
