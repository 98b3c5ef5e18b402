"""This package offers the operations as Python functions that run in the calling process.

The client shares its handling of arguments, progress and docstrings.
"""
