"""Tests a formula against the code that it came from. It imports nothing that made the formula."""
