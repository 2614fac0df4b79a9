"""The daily update: select, fit, judge, publish."""
