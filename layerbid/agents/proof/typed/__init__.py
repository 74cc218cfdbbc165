"""The prover in a typed market: amounts are left open, and the other parts are listed."""
