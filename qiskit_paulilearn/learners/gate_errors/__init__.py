"""The errors of a device's gates, from our own runs or from counts that were measured elsewhere.

The public functions are in `learn`, `fit_gate_errors` and `design_gate_experiment`. All three rest
on `model`, which predicts the outcomes of faulty gates, and on `fit`, which turns counts into a
budget.

A run splits its target into `subsystems`. `algorithm` then repeats rounds, whose size comes from
`schedule` and whose `sequences` from `sequence_design`. `layer_fit` takes each round in, after
`identification` has checked the gate, and `pooling` looks for drift and gives the bound. A target
that does not split goes to `trusted_inverse`, and a checkpoint of version 2 to `protocol_2`.

Counts from elsewhere are held by `datasets`, and `measured` and `timelines` ready them for the fit.
"""
