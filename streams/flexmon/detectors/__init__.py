"""The detectors behind findings: checks beyond the regulation, as pure functions like the rules.

They estimate, so they use floats, with NaN for what is not known. No verdict rests on them.
"""
