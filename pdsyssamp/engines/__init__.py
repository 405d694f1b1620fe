"""Running a design's plan over a frame in memory, in chunks or in partitions."""
