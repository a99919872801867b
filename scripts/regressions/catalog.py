"""The regressions' files: NAME.toml has the slip, and NAME.cql the script that shows it."""

import dataclasses
import pathlib
import sys
import tomllib

ROOT = pathlib.Path(__file__).resolve().parents[2]
FILES = ROOT / "tests" / "regressions"


@dataclasses.dataclass(frozen=True)
class Regression:
    path: pathlib.Path
    what: str
    # Under org/apache/cassandra/ in the sources jar.
    file: str
    # A whole expression, or a whole statement with its semicolon. It must occur once.
    find: str
    replace: str
    # Text that occurs once. With it, the slip is in the first `find` that follows.
    after: str = ""

    @property
    def name(self) -> str:
        return self.path.stem

    @property
    def group(self) -> str:
        return self.path.parent.name

    @property
    def script(self) -> pathlib.Path:
        return self.path.with_suffix(".cql")


def load() -> list[Regression]:
    regressions = []
    for path in sorted(FILES.glob("*/*.toml")):
        try:
            regressions.append(Regression(path, **tomllib.loads(path.read_text())))
        except (tomllib.TOMLDecodeError, TypeError) as error:
            sys.exit(f"{path}: {error}")
    names = [regression.name for regression in regressions]
    if repeated := {name for name in names if names.count(name) > 1}:
        sys.exit(f"{FILES}: more than one regression is called {', '.join(sorted(repeated))}")
    return regressions


def pick(regressions: list[Regression], words: list[str]) -> list[Regression]:
    """Each word is a regression's name, or that of its folder."""
    for word in words:
        if not any(word in (regression.name, regression.group) for regression in regressions):
            sys.exit(f"{FILES} has no regression and no folder called {word}")
    return [regression for regression in regressions if regression.name in words or regression.group in words]
