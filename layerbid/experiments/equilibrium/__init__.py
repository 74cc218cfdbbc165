"""What mechanisms earn when bidders best respond to each other."""
