"""Proofs for all bids: every path through a mechanism, and one question to Z3 for each agent."""
