"""Bayes-Nash equilibria in mixed strategies, and the check that they are equilibria."""
