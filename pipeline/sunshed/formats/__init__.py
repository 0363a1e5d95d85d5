"""Readers and writers of other people's files. Private."""
