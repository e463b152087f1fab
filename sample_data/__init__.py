"""A synthetic suburb, at any size. It is not a real place."""

from sample_data.suburb import FILES as FILES
from sample_data.suburb import MARKER as MARKER
from sample_data.suburb import write_suburb

__all__ = ["write_suburb"]
