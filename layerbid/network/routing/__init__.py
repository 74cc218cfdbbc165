"""Flows through a network, and which allocations it can carry. Nothing here sees a bid."""
