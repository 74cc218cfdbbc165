"""The paper's algorithms, one module each, and the mechanisms built from them."""
