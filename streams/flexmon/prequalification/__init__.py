"""Assessing the log of a prequalification test (4.2). Only the operator can qualify a unit."""
