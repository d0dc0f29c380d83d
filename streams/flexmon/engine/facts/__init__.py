"""What the input says about each point and period, merged so that order does not matter."""
