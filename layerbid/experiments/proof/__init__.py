"""Proofs on chosen markets: the `prove` command, and the part that an audit borrows."""
