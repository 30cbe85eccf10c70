"""What is found of a device's gates: the budget, its table and stored form, and a noise model."""
