"""Circuit builders. Nothing here runs a circuit."""
