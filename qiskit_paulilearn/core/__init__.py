"""What every learner runs on: its options, the call, the context, the bootstrap and the checks."""
