"""The public ``calibrate``: its targets, its respondents and its choice of columns."""
