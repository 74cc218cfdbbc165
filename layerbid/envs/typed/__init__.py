"""The same environments in a typed market, where each type and report is known by a number."""
