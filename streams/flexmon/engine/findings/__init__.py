"""The stage that applies the detectors. It reads facts and verdicts, and changes neither."""
