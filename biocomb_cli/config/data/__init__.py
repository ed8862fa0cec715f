"""The `data` section: how a file is written, and what its columns mean."""

from biocomb_cli.config.data.section import SPELLING_KEYS, Data, Dialect, Layout, Meanings
from biocomb_cli.config.data.values import Limits

__all__ = ["SPELLING_KEYS", "Data", "Dialect", "Layout", "Limits", "Meanings"]
