"""Bidders that learn from their utility."""
