"""Every doubt about the data: periods, thin samples, missing answers and calibration."""
