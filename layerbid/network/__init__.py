"""Markets, their files and generators, and routing. Nothing here sees a bid."""
