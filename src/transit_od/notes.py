"""What a run has to tell its user besides the result."""

import logging
from dataclasses import dataclass, field

logger = logging.getLogger("transit_od")
logger.addHandler(logging.NullHandler())


@dataclass
class Notes:
    """Collects warnings and repairs for the summary and the report, and logs them."""

    warnings: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)

    def warn(self, message: str) -> None:
        """Record something that may make the result less than the user expects."""
        self._add(self.warnings, message)

    def repair(self, message: str) -> None:
        """Record input that was changed, guessed at or left out."""
        self._add(self.repairs, message)

    @staticmethod
    def _add(messages: list[str], message: str) -> None:
        if message not in messages:
            messages.append(message)
            logger.warning(message)
