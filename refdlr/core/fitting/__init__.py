"""Fits of samples at any points.

Start at `entry_points.py`. `requests.py` turns the arguments into a task. Then
`fitting.py` selects the model (`selection.py`), adds the error bar (`uncertainty.py`) and checks
the result (`validation.py`).
"""
