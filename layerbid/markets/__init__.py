"""Markets: their agents, what those agents want, and how markets are read, made and drawn."""
