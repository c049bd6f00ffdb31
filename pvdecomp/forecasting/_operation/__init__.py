"""Checking a plant and its inputs before a forecast, and acting on what is found."""
