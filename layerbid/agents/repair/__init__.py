"""Making any allocation rule truthful, by withholding and critical bids."""
