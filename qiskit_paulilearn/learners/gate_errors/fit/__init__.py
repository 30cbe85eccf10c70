"""From counts to an error budget.

`problem` holds the counts, and `equations` linearises the model around some values, with the links
between subsystems from `crosstalk`. `likelihood` climbs to the best values in the chosen `gauge`.
`scores` asks whether the residuals call for something more: `leakage`, which then joins the model,
or one of the `patterns`, for which `goodness` widens the errors. `analysis` runs all this.

`budget`, `gate_figures` and `readout` turn the parameters into the figures that a user reads.
"""
