"""Running chunks of work, here or on Ray, and keeping them in a folder. It knows no auction."""
