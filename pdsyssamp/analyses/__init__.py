"""A module for each question that a user can put to a sample."""
