"""Three ways to find the allocation with the most reported welfare.

`program` solves one profile of bids, `frontier` solves many at once, and `menu` lists a fixed set
of allocations to choose from.
"""
