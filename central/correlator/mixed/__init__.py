"""The update of a satellite that has ranges, angles or pseudoranges: all kinds in one numerical fit."""
