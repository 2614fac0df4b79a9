"""From a rough path to measured points."""
