"""Groups of options that several commands share."""

import inspect
from collections.abc import Callable, Collection
from functools import wraps
from typing import Any

Command = Callable[..., Any]


def takes(name: str, group: Command, without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Put the parameters of `group` in the place of a command's parameter `name`, which gets its result."""

    def decorate(command: Command) -> Command:
        shared = {
            key: each for key, each in inspect.signature(group).parameters.items() if key not in without
        }

        @wraps(command)
        def wrapper(**given: Any) -> Any:
            meaning = group(**{key: given.pop(key) for key in shared})
            return command(**{name: meaning}, **given)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (shared.values() if own.name == name else [own])
        ]
        wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return wrapper

    return decorate
