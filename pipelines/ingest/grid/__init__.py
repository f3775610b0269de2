"""Grid models, from every format that is read."""

from .job import SUFFIXES, Options, finish, load

__all__ = ["SUFFIXES", "Options", "finish", "load"]
