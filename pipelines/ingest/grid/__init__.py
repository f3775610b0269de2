"""Grid models, from every format that is read."""

from .job import SUFFIXES, Options, finish, is_one_input, load

__all__ = ["SUFFIXES", "Options", "finish", "is_one_input", "load"]
