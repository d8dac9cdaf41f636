"""Pictures of a result's tables.

`recipes` decides which picture a table gets and describes it as a `chart.Chart`. `drawing` renders
that with matplotlib, and the console renders the same description in the browser.
"""
