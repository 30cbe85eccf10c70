"""The public functions: each checks its arguments, makes a plan and runs an algorithm."""
