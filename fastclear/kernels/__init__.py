"""Compiled code: arrays in, arrays out. Internal to fastclear."""
