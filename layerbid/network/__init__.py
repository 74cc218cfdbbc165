"""Topologies, their files, and the routing of layers through them. Nothing here sees a bid."""
