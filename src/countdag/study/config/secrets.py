"""A setting written ``{from_env: NAME}`` is read from the environment, and no output holds it."""

import os
import re
from collections.abc import Mapping
from hashlib import sha256
from typing import Any

from countdag.study.config.parts import SetupError

FROM_ENV = "from_env"
_SECRET_KEY = re.compile(r"((api|access|secret)[_-]?key|secret|token|passw(or)?d)$", re.IGNORECASE)
_SHORTEST = 6  # a shorter text is a choice such as "word", and would be masked everywhere
_revealed: set[str] = set()


def hidden(settings: Any, keys: tuple[Any, ...] = ()) -> Any:
    """A config with the text under a key such as ``api_key`` moved to the environment."""
    if isinstance(settings, Mapping):
        return {key: hidden(value, (*keys, key)) for key, value in settings.items()}
    if isinstance(settings, list):
        return [hidden(value, keys) for value in settings]
    is_argument = "params" in keys[2:-1] or "options" in keys[2:-1]
    is_long_text = isinstance(settings, str) and len(settings) >= _SHORTEST
    if is_argument and is_long_text and _SECRET_KEY.search(str(keys[-1])):
        # Named after the value, so that a new one refits, as any other setting does.
        name = f"COUNTDAG_SECRET_{sha256(settings.encode()).hexdigest()[:8]}"
        os.environ[name] = settings
        return {FROM_ENV: name}
    return settings


def revealed(settings: Any, *, unset: str | None = None) -> Any:
    """With the environment's values filled in. One that it lacks is ``unset``, or an error."""
    if isinstance(settings, Mapping) and list(settings) == [FROM_ENV]:
        name = str(settings[FROM_ENV])
        if (value := os.environ.get(name, unset)) is None:
            raise SetupError(f"the environment variable {name} is not set")
        _revealed.add(value)
        return value
    if isinstance(settings, Mapping):
        return {name: revealed(value, unset=unset) for name, value in settings.items()}
    if isinstance(settings, list):
        return [revealed(value, unset=unset) for value in settings]
    return settings


def masked(text: str) -> str:
    """Without any of the secrets that this process has read."""
    for secret in _revealed:
        if len(secret) >= _SHORTEST:
            text = text.replace(secret, "***")
    return text
