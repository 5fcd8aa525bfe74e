"""Reads the cells of one column as numbers in its unit, and says why where it cannot."""

from dataclasses import dataclass

from symrel.data import units
from symrel.data.cells import Cell, is_blank, is_number, number, undressed
from symrel.data.layout import Note


@dataclass(frozen=True)
class Column:
    title: str
    unit: str
    decimal: str
    takes_bounds: bool  # so that >500 has the value 500
    file: str
    note: Note

    def read(self, cell: Cell) -> float | None:
        is_plain = cell[-1:].isdigit() if isinstance(cell, str) else type(cell) is float
        if is_plain and (value := number(cell, self.decimal)) is not None:
            return value
        bare, own, bound = undressed(cell)
        if (value := number(bare, self.decimal)) is None or (bound and not self.takes_bounds):
            return None
        where = f"{self.file}, column {self.title}"
        if isinstance(cell, str) and cell.rstrip().endswith((")", "-")):
            self.note(f"warning: {where}: a number in brackets, or with a minus after it, is read as negative")
        if own == "%":
            is_percent = units.factor(self.unit, "%") == 1
            self.note(f"{where}: a cell such as 5% is read as {'5, since the column is in %' if is_percent else 0.05}")
            return value if is_percent else float(f"{value / 100:.15g}")
        if not own or (factor := units.factor(own, self.unit)) == 1:
            return value
        if factor is None:
            return None
        self.note(f"warning: {where}: cells in {own} are converted to {self.unit}")
        return factor * value

    def complaint(self, cell: Cell) -> str:
        if is_blank(cell):
            return f"column {self.title} is empty"
        bare, own, bound = undressed(cell)
        if bound and not self.takes_bounds:
            cause = "is only a bound, and only a fit takes censored values"
        elif own and own != "%" and units.factor(own, self.unit) is None:
            cause = "is not in the unit of the others"
        elif is_number(bare):
            cause = "is not a number with this file's decimal mark (see --decimal)"
        elif any(sign in str(cell) for sign in ("≥", "≤", ">=", "<=")):
            cause = "is not a number (a censored value is written as >500, 500+ or <500)"
        else:
            cause = "is not a number"
        return f"column {self.title} holds {str(cell).strip()[:40]!r}, which {cause}"
