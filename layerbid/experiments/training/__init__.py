"""Training bidders, alone and together, and measuring what they learned."""
