"""The share of a frame's rows that break each rule of a pandera schema."""
