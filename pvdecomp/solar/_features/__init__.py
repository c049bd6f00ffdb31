"""From a plant's frame to the named table that the forecaster's models learn from."""
