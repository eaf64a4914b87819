"""Check the arguments of a search, and word the notes on why it stopped."""

from ...errors import InvalidInput

STOPS = {"time_limit": "The time limit ended the search.", "interrupt": "The search was interrupted."}


def check_search(seed: int, **positive: float | None) -> None:
    if seed < 0:
        raise InvalidInput("the seed must be zero or more")
    for name, number in positive.items():
        if number is not None and not 0 < number < 1e9:
            raise InvalidInput(f"the {name.replace('_', ' ')} must be a positive number, not {number}")
