"""Tables of counts, their readers and the bundled data sets. Nothing here knows a model."""

from crossbayes.tables import datasets

__all__ = ["datasets"]
