"""The one set of rules for faulty readings, and ``clean``, which applies them to a frame."""
