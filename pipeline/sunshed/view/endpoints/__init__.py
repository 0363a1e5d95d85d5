"""What the viewer answers at each address. `app.py` has the routes that lead here.

An endpoint takes the `Served` run and the `Query`, and returns a response. It runs in a thread.
"""
