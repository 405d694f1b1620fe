"""The syssamp_ columns and the syntax of the design text. Knows no design."""
