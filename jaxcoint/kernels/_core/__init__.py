"""What the kernels share: sums, tiles, small matrices, quadrature and iteration."""
