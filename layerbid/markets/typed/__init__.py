"""Markets in which an agent's type is anything that `layerbid.spaces` can describe."""
