"""Users' mechanisms: loading their files, calling them and checking their answers."""
