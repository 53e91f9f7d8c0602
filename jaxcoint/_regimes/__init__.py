"""``regimes``: when a tie held.

``regimes.py`` checks the call and picks a model. The model (``each.py`` or ``shared.py``) gives an
``Estimate``, ``notes.py`` says what is doubtful about it, and ``result.py`` dates and presents it.
"""
