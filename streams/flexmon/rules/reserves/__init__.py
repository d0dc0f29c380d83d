"""Judging FCR and aFRR against their signals (4.1.1 and 4.1.2).

Power here is a response in watts, and up is positive. An array has a row for each unit, time runs
along the row, and NaN is unknown. The operator gave the times; the tolerances are ours.
"""
