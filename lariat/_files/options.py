"""What the caller asked of the reader, and what the reader had to assume."""

from collections.abc import Mapping
from dataclasses import dataclass, field

Column = str | int


@dataclass(frozen=True)
class Options:
    columns: list[Column]  # empty: the reader chooses
    date_column: Column | None
    dayfirst: bool | None
    decimal: str | None
    duplicates: str
    delimiter: str | None
    encoding: str | None
    where: Mapping[str, object]
    na_values: list[str] | None
    sheet: Column | None
    date_format: str | None
    header: int | None
    assumed: list[str] = field(default_factory=list)

    def note(self, assumption: str) -> None:
        if assumption not in self.assumed:
            self.assumed.append(assumption)
