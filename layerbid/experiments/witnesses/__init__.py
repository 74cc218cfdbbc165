"""From a suspected lie to a small, confirmed and explained witness, and back."""
