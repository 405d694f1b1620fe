"""Which rows each estimate speaks for: ``by``, ``where``, and what their Series and masks mean."""
