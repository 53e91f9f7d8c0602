"""Systems of several series: ``johansen`` and its result."""
