"""What both ends know: time, frames, sites, element sets, passes and observations."""
