"""Reading a user's frame back into a checked sample."""
