"""The compiled sifting kernel that every EMD-type decomposer runs on.

One sifting is four passes, each in its own module: find the extrema (``extrema``), fit both
envelopes at once and sample them (``spline``), and subtract their mean (``sifting``). Nothing is
allocated between passes. Signals are expected at about unit size.
"""
