"""What every feature stands on: messages, checks of options, safe writing and float64."""
