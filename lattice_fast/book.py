"""A book of trades."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from lattice_fast import checks
from lattice_fast.errors import InputError
from lattice_fast.instruments.base import Instrument


@dataclass(frozen=True, repr=False)
class Book:
    """Instruments with ids, from a list (the ids are "0", "1", ...) or a mapping from id to instrument.

    `prices` are market clean prices, `None` where there is none. `columns` are further values for each
    row, which pass through to results. A row that could not be read keeps its place: its instrument is
    `None`, and `errors` maps its position to the cause.

    >>> from lattice_fast import Bond
    >>> Book({"007": Bond(10, 0.05)}).ids
    ('007',)
    """

    instruments: Sequence[Instrument | None]
    _: KW_ONLY
    ids: Sequence[str] = ()
    prices: Sequence[float | None] = ()
    columns: Mapping[str, Sequence[Any]] = field(default_factory=dict, hash=False)
    errors: Mapping[int, str] = field(default_factory=dict, hash=False)

    def __init__(
        self,
        instruments: Iterable[Instrument | None] | Mapping[str, Instrument],
        *,
        ids: Iterable[str] | None = None,
        prices: Iterable[float | None] | None = None,
        columns: Mapping[str, Iterable[Any]] | None = None,
        errors: Mapping[int, str] | None = None,
    ) -> None:
        if isinstance(instruments, Mapping):
            if ids is not None:
                raise InputError("ids is given, but the mapping's keys are the ids; drop ids")
            ids, instruments = instruments.keys(), instruments.values()
        rows, errors = tuple(checks.sequence("book", instruments)), dict(errors or {})
        for k, row in enumerate(rows):
            if row is not None or k not in errors:
                checks.instance(f"book[{k}]", row, Instrument, "an instrument, such as a Bond")

        def column(name: str, values: object) -> tuple[Any, ...]:
            cells = tuple(checks.sequence(name, values))
            if len(cells) != len(rows):
                raise InputError(f"{name} has {len(cells)} entries for {len(rows)} instruments; pass one for each")
            return cells

        self.__dict__.update(
            instruments=rows,
            ids=tuple(map(str, column("ids", range(len(rows)) if ids is None else ids))),
            prices=(None,) * len(rows) if prices is None else column("prices", prices),
            columns={name: column(name, values) for name, values in (columns or {}).items()},
            errors=errors,
        )

    def __len__(self) -> int:
        return len(self.instruments)

    def __iter__(self) -> Iterator[Instrument | None]:
        return iter(self.instruments)

    def __getitem__(self, key: int | str) -> Instrument | None:
        """The instrument at a position, or with an id."""
        if isinstance(key, str) and key not in self.ids:
            raise KeyError(key)
        return self.instruments[self.ids.index(key) if isinstance(key, str) else key]

    def __repr__(self) -> str:
        return f"Book({len(self)} rows, {len(self.errors)} with errors)"
