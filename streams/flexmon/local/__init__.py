"""Running flexmon on one machine: a broker, child processes and a simulated portfolio."""
