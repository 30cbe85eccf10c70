"""From product-state data to a shallow circuit with an error bound.

`samples` holds the bits. `influence` reads which inputs reach which outputs, `arrangement` puts
pairs into layers that explain this, and `search` finds the gates, with the least squares of `fit`
and `restarts` on the light cones of `network`. `echo` fits the small errors that remain,
`uncertainty` bounds them, and `shortening` spends some of the bound on fewer CZs.

The calibrated constants of this folder are checked by the `layers` section of the benchmarks.
"""
