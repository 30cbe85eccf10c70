"""One folder for each family of learners. Its public functions are in the files ``learn*.py``."""
