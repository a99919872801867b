"""Builds Cassandra with every regression behind the switch: one jar of the edited classes, ahead of the release's jars."""

import collections
import hashlib
import os
import pathlib
import re
import shutil
import subprocess
import sys
import tempfile
import zipfile

from catalog import ROOT, Regression

VERSION = "5.0.9"
FOLDER = ROOT / "target" / "regressions"
PACKAGE = "org/apache/cassandra/"
# Hints for the JIT, which only Cassandra's own build reads. Their jar is not among the release's.
JIT_HINTS = re.compile(r"import net\.nicoulaj\..*;|@(Dont)?Inline\b")


def output_of(*command: str | pathlib.Path) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        sys.exit(f"{command[0]} failed:\n{done.stdout}{done.stderr}")
    return done.stdout.strip()


def environment(switch: str = "") -> dict[str, str]:
    """For castor, whose nodes inherit it. Only `switch` is on, whatever the caller's own environment says."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("NODE_REGRESSION")}
    return {**inherited, "NODE_REGRESSION": switch}


def sources_jar() -> pathlib.Path:
    jar = FOLDER / f"cassandra-all-{VERSION}-sources.jar"
    if not jar.exists():
        artifact = f"org.apache.cassandra:cassandra-all:{VERSION}:jar:sources"
        output_of("mvn", "-B", "-q", "dependency:copy", f"-Dartifact={artifact}", f"-DoutputDirectory={FOLDER}")
    return jar


def position(source: str, regression: Regression) -> int:
    anchor = regression.after or regression.find
    if source.count(anchor) != 1:
        sys.exit(f"{regression.path}: {regression.file} has `{anchor}` {source.count(anchor)} times, and not once")
    start = source.find(regression.find, source.index(anchor))
    if start < 0:
        sys.exit(f"{regression.path}: {regression.file} has no `{regression.find}` after `{anchor}`")
    return start


def switched(regression: Regression) -> str:
    """It stays on one line, so stack traces have the release's line numbers."""
    test = f'castor.Regression.isOn("{regression.name}")'
    if regression.find.endswith(";"):
        return f"{{ if ({test}) {{ {regression.replace} }} else {{ {regression.find} }} }}"
    return f"({test} ? ({regression.replace}) : ({regression.find}))"


def edited(source: str, regressions: list[Regression]) -> str:
    places = [(position(source, regression), regression) for regression in regressions]
    untouched = len(source)
    for start, regression in sorted(places, key=lambda place: -place[0]):
        end = start + len(regression.find)
        if end > untouched:
            sys.exit(f"{regression.path}: another regression edits the same text")
        source = source[:start] + switched(regression) + source[end:]
        untouched = start
    return source


def sources(regressions: list[Regression]) -> dict[str, str]:
    """The text of each file to compile, by its path."""
    by_file = collections.defaultdict(list)
    for regression in regressions:
        by_file[PACKAGE + regression.file].append(regression)
    files = {f"castor/{path.name}": path.read_text() for path in pathlib.Path(__file__).parent.glob("*.java")}
    with zipfile.ZipFile(sources_jar()) as jar:
        for name, own in by_file.items():
            if name not in jar.namelist():
                sys.exit(f"{own[0].path}: the sources have no {name}")
            files[name] = JIT_HINTS.sub("", edited(jar.read(name).decode(), own))
    return files


def compile_into(classes: pathlib.Path, files: dict[str, str], jars: list[pathlib.Path]) -> None:
    paths = [classes.with_name("sources") / name for name in files]
    for path, text in zip(paths, files.values()):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
    jdk = output_of(ROOT / "scripts" / "cassandra-node", "java", VERSION)
    flags = ["-g", "-source", "11", "-target", "11", "-encoding", "UTF-8", "-proc:none", "-nowarn"]
    output_of(f"{jdk}/bin/javac", *flags, "-cp", ":".join(map(str, jars)), "-d", classes, *paths)


def build(regressions: list[Regression]) -> pathlib.Path:
    return build_from(sources(regressions), [regression.name for regression in regressions])


def build_alone(regression: Regression) -> pathlib.Path:
    """With no switch."""
    name = PACKAGE + regression.file
    with zipfile.ZipFile(sources_jar()) as jar:
        source = jar.read(name).decode()
    start = position(source, regression)
    slip = f"{{ {regression.replace} }}" if regression.find.endswith(";") else f"({regression.replace})"
    return build_from({name: JIT_HINTS.sub("", source[:start] + slip + source[start + len(regression.find) :])}, [])


def build_from(files: dict[str, str], switches: list[str]) -> pathlib.Path:
    """The folder for `castor -t local:PATH`. It is named after what went in, so one that is in use is never changed."""
    folder = FOLDER / f"build-{hashlib.sha256(repr(sorted(files.items())).encode()).hexdigest()[:12]}"
    if folder.exists():
        return folder
    jars = sorted(pathlib.Path(output_of(ROOT / "scripts" / "cassandra-node", "fetch", VERSION)).glob("*.jar"))
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        classes, draft = pathlib.Path(scratch, "classes"), pathlib.Path(scratch, "jars")
        compile_into(classes, files, jars)
        if switches:
            (classes / "castor" / "names").write_text("".join(f"{name}\n" for name in switches))
        draft.mkdir()
        # castor takes jars in the order of their names. The entries have no time, so that a rebuild keeps its digest.
        with zipfile.ZipFile(draft / "0-regressions.jar", "w") as overlay:
            for path in sorted(path for path in classes.rglob("*") if path.is_file()):
                overlay.writestr(zipfile.ZipInfo(str(path.relative_to(classes))), path.read_bytes())
        for jar in jars:
            shutil.copy(jar, draft)
        draft.rename(folder)
    return folder
