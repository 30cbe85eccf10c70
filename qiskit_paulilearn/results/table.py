"""Showing a record as aligned text, or as a table in a notebook."""

import html
from abc import ABC, abstractmethod
from typing import Any


class Tabular(ABC):
    """A dataclass that presents itself as rows of a label and a value."""

    def to_dict(self) -> dict[str, Any]:
        """Return the plain attributes, ready for JSON. Checks and cost estimates have it too."""
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def summary(self) -> str:
        """Return the few lines that ``print`` shows, as for checks and cost estimates."""
        rows = self._rows()
        width = max(len(label) for label, _ in rows)
        return "\n".join(f"{label:<{width}}  {value}" for label, value in rows)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        cell = 'style="text-align: left"'
        rows = "".join(
            f"<tr><th {cell}>{html.escape(label)}</th><td {cell}>{html.escape(value)}</td></tr>"
            for label, value in self._rows()
        )
        return f"<table>{rows}</table>"

    @abstractmethod
    def _rows(self) -> list[tuple[str, str]]: ...

    @staticmethod
    def _device_rows(rounds: int | None, qpu_seconds: float | None) -> list[tuple[str, str]]:
        if rounds is None or qpu_seconds is None:
            return []
        waits = f"{rounds:,} round{'s' * (rounds != 1)} in the queue"
        return [("On a device", f"{waits}, about {qpu_seconds:,.0f} QPU seconds")]

    @staticmethod
    def _layout_rows(layout: tuple[int, ...] | None) -> list[tuple[str, str]]:
        return [("Physical qubits", ", ".join(map(str, layout)))] if layout else []
