"""The coherent error of a known target."""
