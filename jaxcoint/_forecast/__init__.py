"""The forecast of a spread as a mix of a walk, a reverting part, noise and a drift."""
