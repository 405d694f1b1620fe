"""Nonresponse and calibration. Each gives weights, and a linear map of the scores."""
