"""Reading a column of numbers that describes the design, such as a time or a weight."""

from biocomb_cli.config.data import Variables
from biocomb_cli.errors import DataError
from biocomb_cli.tables.cells.markers import Markers, read_markers
from biocomb_cli.tables.sample_table import SampleTable


def read_design_numbers(table: SampleTable, name: str, advice: str) -> Markers:
    """Read a column as numbers. `advice` ends the error for a cell that is none.

    Of the markers' settings, only a list of missing values holds.
    """
    variables = table.spec.variables
    missing_values = variables.missing_values if isinstance(variables.missing_values, tuple) else ()
    as_marker = Variables(variables.outcome, markers=(name,), missing_values=missing_values)
    decimal = "," if table.decimal == "," and not table.is_joined(name) else None
    try:
        return read_markers(table.as_table([name]), as_marker, decimal)
    except DataError as error:
        raise DataError(f"{error} {advice}") from None
