"""Estimators that turn sampled bits into operators and error bounds."""
