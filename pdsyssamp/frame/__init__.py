"""The frame as a design sees it: strata, order, allocation, random numbers and steps."""
