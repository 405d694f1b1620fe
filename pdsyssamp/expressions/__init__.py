"""Expressions such as ``"label == predicted"``, which stand wherever a column of values does.

The text is parsed and never run, so a label from a file or a form cannot become a command. A blank
stays blank through every operator, where pandas would turn it into False.
"""

from pdsyssamp.expressions.column import Column, labels_read, read_column, values_of

__all__ = ["Column", "labels_read", "read_column", "values_of"]
