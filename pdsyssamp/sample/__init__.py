"""The design record, its text form, and the syssamp_ columns that carry it."""
