"""Witnesses in a typed market, which are told in the terms of the user's own types."""
