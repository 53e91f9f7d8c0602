"""Private. The user layer: validate the input, call the kernels, wrap the results."""
