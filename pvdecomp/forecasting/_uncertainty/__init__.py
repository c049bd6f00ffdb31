"""How far a forecast may miss: a model of its errors, and their calibration."""
