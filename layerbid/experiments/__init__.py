"""Audits, training and reproduction, with the runner and the run folder that they share."""
