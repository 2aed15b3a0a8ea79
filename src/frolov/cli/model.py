"""A user's function, given as model.py:name."""

import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from frolov.support.text import suggestion


class Model(NamedTuple):
    """It travels to another process as the path and the name."""

    path: Path
    name: str
    keywords: tuple[tuple[str, float], ...] = ()

    def __call__(self, *arguments: Any) -> Any:
        return _load(self.path, self.name)(*arguments, **dict(self.keywords))

    @property
    def checkpoint_data(self) -> object:
        """What a checkpoint knows it by. The file may be moved or mended."""
        return dict(self.keywords)

    def given(self, parameters: Mapping[str, float]) -> "Model":
        """With those of the parameters that the function takes by name."""
        if not parameters:
            return self
        _, *taken = inspect.signature(_load(self.path, self.name)).parameters.values()
        names = {p.name for p in taken}
        takes_all = any(p.kind is p.VAR_KEYWORD for p in taken)
        items = (item for item in parameters.items() if takes_all or item[0] in names)
        return self._replace(keywords=tuple(items))

    @contextmanager
    def running(self) -> Iterator[None]:
        """What the user's code prints goes to stderr, and what it raises is told in one line."""
        try:
            with redirect_stdout(sys.stderr):
                _load(self.path, self.name)
                yield
        except Exception as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [
                frame.lineno for frame in frames if frame.filename == str(self.path.absolute())
            ]
            notes = getattr(error, "__notes__", ())  # they name the point, or the remedy
            if isinstance(error, ValueError | OSError) and not (lines or notes):
                raise
            place = f"{self.path}, line {lines[-1]}" if lines else self.path
            words = ". ".join([str(error), *notes])
            raise ValueError(f"{place}: {type(error).__name__}: {words}") from None


def model_in(text: str) -> Model | None:
    path, _, name = text.rpartition(":")
    if text.endswith(".py"):
        raise ValueError(f"name the function too, as in {text}:likelihood")
    return Model(Path(path), name) if path.endswith(".py") else None


@cache
def _load(file: Path, name: str) -> Callable[..., Any]:
    path = file.absolute()
    spec = importlib.util.spec_from_file_location("frolov_model", path)
    if spec is None or spec.loader is None or not path.is_file():
        raise ValueError(f"there is no file {file}")
    sys.path.append(str(path.parent))  # for the modules beside it
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        known = [key for key, value in vars(module).items() if callable(value)]
        raise ValueError(f"{file} has no function named {name!r}{suggestion(name, known)}")
    return function
