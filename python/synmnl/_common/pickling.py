"""The version that every pickled state carries, so that later releases can open it."""

from typing import Any

from synmnl._common.errors import InputError

# Version 2 lets a rule hold a mapping by id, or the labels of a series.
# Version 3 adds periods and prices to logs and fits, and today's range to solutions.
# Version 4 adds the names of stores and periods to logs, and a chain's demand to fits.
# Version 5 adds solvers, slots, requests and price rules, and trends, seasons and cautions to fits
# and reviews.
VERSION = 5


class Versioned:
    """Pickles an object's attributes with a version. A subclass may choose another state."""

    def __getstate__(self) -> dict[str, object]:
        return self._stamped(**self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(self._opened(state, type(self).__name__))

    @staticmethod
    def _stamped(**state: object) -> dict[str, object]:
        """Return a state with today's version added."""
        return {"version": VERSION, **state}

    @staticmethod
    def _opened(state: dict[str, Any], what: str) -> dict[str, Any]:
        """Return a stored state without its version. A later release's is refused."""
        if state["version"] > VERSION:
            raise InputError(
                f"this {what} was stored by a later release of synmnl: upgrade to open it"
            )
        return {key: value for key, value in state.items() if key != "version"}
