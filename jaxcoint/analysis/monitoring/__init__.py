"""The parts of ``Monitor``: its state, its clock and its file."""
