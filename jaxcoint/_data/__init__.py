"""Input of any kind to aligned arrays, and the signs that it is not what it seems."""
