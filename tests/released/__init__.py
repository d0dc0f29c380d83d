"""What a release promised: its stored state, flags, settings, metrics, events and signatures."""
