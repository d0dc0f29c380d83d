"""The market rules, as pure functions over whole columns.

Power is in whole watts and energy in whole watt-hours. Signed values are net offtake:
positive is from the grid. Section numbers are those of Elering's demand response concept.
"""
