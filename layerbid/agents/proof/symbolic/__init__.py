"""Running ordinary Python on bids that are linear forms, and noting each decision it takes."""
