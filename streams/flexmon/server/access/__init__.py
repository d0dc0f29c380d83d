"""Who may use the server: tokens, the console's sessions, and the check on each request."""
