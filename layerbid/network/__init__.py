"""Markets, their files and generators, and flows through their networks."""
