from ._example import load_example
