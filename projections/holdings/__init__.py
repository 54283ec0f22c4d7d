"""Lots: their book values, designation histories and gains."""
