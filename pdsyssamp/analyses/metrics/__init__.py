"""``metrics``: how well a classifier does on the whole frame."""
