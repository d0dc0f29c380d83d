"""Reserves: how each committed unit followed the frequency, or its setpoint."""
