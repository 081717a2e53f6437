"""Writing our own files: whole or not at all, and stamped with their format version."""
