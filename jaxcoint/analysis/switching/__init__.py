"""The parts of ``regimes``: its fits, their batches, and what is read off them."""
