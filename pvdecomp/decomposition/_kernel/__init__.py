"""The compiled code of the decomposers.

One sifting of one signal is four passes: find the extrema (``extrema``), fit both envelopes at
once and sample them (``spline``), and subtract their mean (``sifting``) until ``rule`` is met.
``lanes`` sifts many signals side by side instead, and leaves those that it cannot to ``sifting``.
Nothing is allocated between passes. Signals are expected at about unit size. ``bands`` is VMD.
"""
