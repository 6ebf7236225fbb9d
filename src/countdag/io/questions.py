"""Doubts about a file that options can settle. One refusal lists them all."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from countdag.counts import RowDesign
from countdag.counts.wording import as_options
from countdag.errors import CountDataError, ParameterError
from countdag.io.options import ReadOptions

Result = TypeVar("Result")
_MOST_QUESTIONS = 12  # each reads the file again


class Question(CountDataError):
    """A refusal that options can settle.

    ``answer`` holds one way to do so, as fields of `ReadOptions` or of `RowDesign`. Its lists add
    to those that were given.
    """

    def __init__(self, message: str, **answer: Any) -> None:
        super().__init__(message)
        self.answer = answer


def asking_once(
    read: Callable[[ReadOptions, RowDesign], Result], options: ReadOptions, design: RowDesign
) -> Result:
    """Call ``read``. If it has a question, assume the answer and read on, to find the next one.

    The refusal then lists them all, and its answer is one with which the file was read to the end.
    """
    asked: list[Question] = []
    answer: dict[str, Any] = {}
    while len(asked) < _MOST_QUESTIONS:
        try:
            result = read(*_answered(options, design, answer))
        except Question as question:
            if str(question) in map(str, asked):
                break
            asked.append(question)
            answer = _merged(answer, question.answer)
        except (CountDataError, ParameterError) as fault:
            if not asked:
                raise
            raise CountDataError(f"{_listed(asked)}\nWith {as_options(answer)}: {fault}") from None
        else:
            if asked:
                raise Question(_listed(asked), **answer)
            return result
    raise CountDataError(_listed(asked))


def _answered(
    options: ReadOptions, design: RowDesign, answer: dict[str, Any]
) -> tuple[ReadOptions, RowDesign]:
    given = _merged(vars(options) | vars(design), answer)
    return ReadOptions(**{key: given[key] for key in vars(options)}), RowDesign.among(given)


def _merged(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    lists = {key: value for key, value in second.items() if isinstance(value, list)}
    added = {key: list(dict.fromkeys([*first.get(key, ()), *new])) for key, new in lists.items()}
    return first | second | added


def _listed(asked: Sequence[Question]) -> str:
    return "\nAlso: ".join(map(str, asked))
