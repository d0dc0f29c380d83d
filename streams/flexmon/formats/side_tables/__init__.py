"""Tables that a command reads beside its records, such as bids or earlier months' accuracy."""
