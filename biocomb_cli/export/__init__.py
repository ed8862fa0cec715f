"""A model's whole rule in another language, for use without biocomb."""

from biocomb_cli.errors import ConfigError
from biocomb_cli.export.excel import Excel
from biocomb_cli.export.printer import Printer
from biocomb_cli.export.python import Python
from biocomb_cli.export.r import R
from biocomb_cli.export.rule import rule_of
from biocomb_cli.export.sql import Sql
from biocomb_cli.model.model import Model
from biocomb_cli.text import fold, listing, quote, suggest

LANGUAGES: dict[str, type[Printer]] = {"python": Python, "r": R, "sql": Sql, "excel": Excel}


def exported(model: Model, language: str) -> str:
    if fold(language) not in LANGUAGES:
        raise ConfigError(
            f"--as must be one of {listing(LANGUAGES)}; got {quote(language)}."
            f"{suggest(language, LANGUAGES)}"
        )
    return LANGUAGES[fold(language)](rule_of(model)).text()
