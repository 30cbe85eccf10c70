"""Running circuits: the oracle, the sampler adapter, simulators, devices and checkpoints."""
