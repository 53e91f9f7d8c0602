"""The paper's figures, size and power, the calibration tables and the benchmarks."""
