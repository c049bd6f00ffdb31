"""Flags that the tests of the commands share."""

# The default model at its cheapest, for tests that are about something else than the model.
QUICK = "--no-decompose --no-pretrained"
