"""Running circuits: the sampler adapter, jobs, IBM's queue and checkpoints."""
