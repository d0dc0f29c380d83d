"""The statements that the server offers: those that are issued, and a month so far."""
