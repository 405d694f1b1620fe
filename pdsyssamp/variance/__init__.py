"""Scores in; variances or a covariance matrix, and degrees of freedom, out.

``method`` says what any way of finding a variance takes and gives. Linearisation ends in
``covariance``, whose functions cut the scores into ``stages``, lay each stage out as ``series``,
and apply one of the ``formulas`` with its ``corrections``.

The symbols of docs/methods.md are fields of ``designs.pattern.Pattern``, which each design fills
in: n is ``length``, f is ``fraction``, c is ``scatter``, and φ(1 - φ)/n² is ``resizing``.
K is ``DomainRows.kish``, and the rules for d are in ``dof``.
"""
