"""Agents that look for profitable misreports."""
