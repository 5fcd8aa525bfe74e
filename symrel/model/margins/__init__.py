"""Margins of many variables: the model, its normal form, and what can be merged exactly."""
