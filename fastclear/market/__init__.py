"""Instances, their priors, the oracle and the paper's generative model."""
