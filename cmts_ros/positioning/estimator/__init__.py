"""The estimator: named states, motion models that carry them on, and sources that correct them."""
