"""Files of format 1, which named classes by their paths, and the models that only they hold.

Their weights depend on every detail of the code here, so none of it may change.
"""
