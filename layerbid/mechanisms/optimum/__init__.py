"""The allocation with the most reported welfare: by program, by frontier, or from a menu."""
