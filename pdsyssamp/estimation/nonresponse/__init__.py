"""``missing="reweight"``: the rows that answered stand in for those that did not."""
