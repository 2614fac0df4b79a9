"""What both ends know: time, frames, sites, element sets, passes and observations.

All of it is private, and may change in any release. `central.api` and `station_agent.api` give what is kept.
"""
