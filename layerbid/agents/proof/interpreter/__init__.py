"""A closed interpreter of Python, in which only listed operations can touch an open bid."""
