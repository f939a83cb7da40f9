"""What a run has to tell its user besides the result."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

logger = logging.getLogger("transit_od")
logger.addHandler(logging.NullHandler())


@dataclass
class Notes:
    """Collects warnings and repairs for the summary and the report, and logs them.

    ``spell`` puts each message in its reader's words.
    """

    warnings: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)
    spell: Callable[[str], str] = str

    def warn(self, message: str) -> None:
        """Record something that may make the result less than the user expects."""
        self._add(self.warnings, self.spell(message))

    def repair(self, message: str) -> None:
        """Record input that was changed, guessed at or left out."""
        self._add(self.repairs, self.spell(message))

    def repeat(self, summary: Mapping[str, Any]) -> None:
        """Take over the notes of an earlier step, which logged them already."""
        self.warnings += [text for text in summary["warnings"] if text not in self.warnings]
        self.repairs += [text for text in summary["repairs"] if text not in self.repairs]

    @staticmethod
    def _add(messages: list[str], message: str) -> None:
        if message not in messages:
            messages.append(message)
            logger.warning(message)
