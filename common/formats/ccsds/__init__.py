"""CCSDS navigation messages, in KVN and XML."""
