"""Results as JSON Lines, tables, workbooks, Estfeed messages and plots."""
