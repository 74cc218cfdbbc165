"""Values that depend on open bids, and the operations on them that a proof can follow."""
