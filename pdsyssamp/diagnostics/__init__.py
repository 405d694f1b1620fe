"""Detectors, which look for periods, thin samples, missing answers and odd calibrations."""
