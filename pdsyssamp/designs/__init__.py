"""A module or folder for each design, their protocol, and their registry."""
