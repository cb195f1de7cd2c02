"""A pattern as IN: each file is a job of its own, in one process.

A log in the user's cache tells --resume which files are finished. The rows for a table of all files wait in a hidden
folder beside it.
"""

import contextlib
import csv
import dataclasses
import glob
import json
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .._formats.atomic import PREFIX, atomic_write
from .._formats.errors import FileError, as_file_error
from .._runtime.first_use import imported
from .._runtime.identity import code_version, digest_of, state_of
from .._runtime.notices import printable
from .job import Operation
from .progress import Reporter
from .resuming import DECIDING
from .running import run_one
from .settings import Invocation
from .usage import UsageError

NAME = "{name}"
_EXTENSION = re.compile(r"(\.ome)?\.[A-Za-z]\w*(\.gz)?$", re.IGNORECASE)


class Item(NamedTuple):
    """One file's job. A table of all files has a file for its part."""

    file: str
    source: str  # with any dataset
    out: Path
    operation: Operation
    mask: str | None
    preview: Path | None

    @property
    def outputs(self) -> list[Path]:
        return [self.out, *self.operation.tables.values(), *filter(None, [self.preview])]

    @property
    def inputs(self) -> list[Path]:
        names = filter(None, [self.file, self.mask, *self.operation.others.values()])
        return [Path(name.partition("::")[0]) for name in names]


def log_folder() -> Path:
    return imported("._runtime.cpu.store").cache_root() / "batches"


def run(invocation: Invocation, operation: Operation, name: str, out: Path) -> None:
    pattern, _, dataset = name.partition("::")
    is_pattern = re.search(r"[*?[]", pattern) and "://" not in pattern and not os.path.lexists(pattern)
    if not is_pattern and (NAME not in str(out) or "://" in pattern):
        run_one(invocation, operation, name, out)
    elif files := sorted(glob.glob(pattern, recursive=True)) if is_pattern else [pattern]:
        ManyFiles(invocation, operation, out).run(files, f"::{dataset}" * bool(dataset))
    else:
        raise FileError(pattern, "no file matches this pattern")


class ManyFiles:
    def __init__(self, invocation: Invocation, operation: Operation, out: Path) -> None:
        self.invocation, self.operation, self.out = invocation, operation, out
        self.settings, self.reporter = invocation.settings, Reporter(invocation.settings.quiet)
        tables = [*operation.tables.values(), *[out] * (out.suffix.lower() == ".csv")]
        self.joint = [each for each in tables if NAME not in str(each)]
        self.tag = digest_of([out.absolute(), *(each.absolute() for each in tables)])
        self.log = log_folder() / self.tag
        self.earlier: dict[str, Any] = {}  # by file, and by table of all files: the states after the last run

    def run(self, files: list[str], dataset: str) -> None:
        items = _without_clashes([self._item(file, dataset) for file in files])
        self._begin(dataset)
        done, failed = [], 0
        for item in items:
            try:
                if not self._is_finished(item):
                    self._run(item)
                done.append(item)
            except (OSError, UsageError) as error:
                failed += 1
                text = " ".join(str(error).split())
                self.reporter.warn(printable(text if item.file in text else f"{item.file}: {text}"))
        for table in self.joint:
            self._join(table, done)
        if failed:
            raise RuntimeError(f"{failed} of {len(items)} files failed, and were skipped")

    def _item(self, file: str, dataset: str) -> Item:
        name = _EXTENSION.sub("", Path(file).name) or Path(file).name

        def own(path: Any) -> Any:
            return self._part(path, file) if path in self.joint else path and type(path)(str(path).replace(NAME, name))

        operation = self.operation._replace(
            others={role: own(each) for role, each in self.operation.others.items()},
            tables={kind: own(each) for kind, each in self.operation.tables.items()},
        )
        return Item(file, file + dataset, own(self.out), operation, own(self.settings.mask), own(self.settings.preview))

    def _part(self, table: Path, file: str) -> Path:
        return table.with_name(f"{PREFIX}rows-{digest_of([self.tag, table.name])}") / f"{digest_of(file)}.csv"

    def _begin(self, dataset: str) -> None:
        """Nothing is computed before it is known that the tables can be written."""
        given = self.invocation.parameters, [getattr(self.settings, each) for each in DECIDING]
        identity = digest_of([code_version(), self.invocation.name, given, dict(self.operation.others), dataset])
        if self.settings.resume:
            with contextlib.suppress(OSError, ValueError), open(self.log, encoding="utf-8") as lines:
                for line in lines:
                    self.earlier |= json.loads(line)
        if self.earlier.get("", identity) != identity:
            raise FileError(self.out, "cannot resume, since a parameter or the version has changed: leave out --resume")
        for table in self.joint:
            if table.exists() and not self._may_replace(table):
                raise FileError(table, "it exists already: use --overwrite to replace it")
            with as_file_error(table, "write"):
                self._part(table, "").parent.mkdir(parents=True, exist_ok=True)
                if self._is_as_written(table):
                    self._split(table)
        self._note(self.earlier | {"": identity}, "w")

    def _is_as_written(self, table: Path) -> bool:
        return table.exists() and self.earlier.get(f"table {table}") == state_of(table)

    def _may_replace(self, table: Path) -> bool:
        return self.settings.overwrite or self._is_as_written(table)

    def _note(self, news: dict[str, Any], mode: str = "a") -> None:
        with contextlib.suppress(OSError):  # without a log, --resume knows of no finished file
            self.log.parent.mkdir(0o700, parents=True, exist_ok=True)
            with open(self.log, mode, encoding="utf-8") as file:
                file.write(json.dumps(news) + "\n")

    def _states(self, item: Item) -> list[list[str]]:
        """Of its inputs and of its outputs. A part of a table is written anew when that is split."""
        parts = [self._part(table, item.file) for table in self.joint]
        both = item.inputs, item.outputs
        return [[("part" if x in parts else state_of(x)) if x.exists() else "" for x in paths] for paths in both]

    def _is_finished(self, item: Item) -> bool:
        return item.file in self.earlier and self.earlier[item.file] == self._states(item)

    def _run(self, item: Item) -> None:
        """What an earlier run wrote may be replaced, if it is still as that left it."""
        for table in self.joint:
            self._part(table, item.file).unlink(missing_ok=True)
        for path in item.outputs:
            with as_file_error(path, "write"):
                path.parent.mkdir(parents=True, exist_ok=True)
        before = self.earlier.get(item.file)
        is_own = before is not None and all(now in ("", old) for old, now in zip(before[1], self._states(item)[1]))
        settings = dataclasses.replace(
            self.settings,
            mask=item.mask,
            preview=item.preview,
            overwrite=self.settings.overwrite or is_own,
            resume=self.settings.resume and self.settings.work_dir is not None,
        )
        run_one(self.invocation._replace(settings=settings, is_one_of_many=True), item.operation, item.source, item.out)
        self._note({item.file: self._states(item)})

    def _split(self, table: Path) -> None:
        """Give back to each file its rows of an earlier run's table."""
        with open(table, newline="", encoding="utf-8") as file:
            header, *rows = [*csv.reader(file)] or [[]]
        by_file: dict[str, list[list[str]]] = {_as_cell(name): [] for name in self.earlier}
        for row in rows:
            by_file.setdefault(row[0], []).append(row[1:])
        for name in self.earlier[f"files {table}"]:
            if not (part := self._part(table, name)).exists():
                with open(part, "w", newline="", encoding="utf-8") as file:
                    csv.writer(file, lineterminator="\n").writerows([header[1:], *by_file[_as_cell(name)]])

    def _join(self, table: Path, items: list[Item]) -> None:
        """Files may differ in their columns, as a plane and a volume do. Those that a file lacks stay empty."""
        parts = {item.file: self._part(table, item.file) for item in items}
        if parts:
            columns = dict.fromkeys(name for part in parts.values() for name in next(_rows(part)))
            placed = atomic_write(table, self._may_replace(table))
            with placed as draft, as_file_error(table, "write"), open(draft, "w", newline="", encoding="utf-8") as file:
                writer = csv.DictWriter(file, ["file", *columns], lineterminator="\n")
                writer.writeheader()
                for name, part in parts.items():
                    header = ["file", *next(rows := _rows(part))]
                    writer.writerows(dict(zip(header, [_as_cell(name), *row])) for row in rows)
            self._note({f"table {table}": state_of(table), f"files {table}": list(parts)})
        shutil.rmtree(self._part(table, "").parent, ignore_errors=True)


def _rows(path: Path) -> Iterator[list[str]]:
    with open(path, newline="", encoding="utf-8") as file:
        yield from csv.reader(file)


def _as_cell(file: str) -> str:
    """The same path, in a form that no spreadsheet takes for a formula or a number."""
    is_plain = file[:1].isalpha() or file.startswith(("/", "./", "../"))
    return (file if is_plain else f"./{file}").encode(errors="backslashreplace").decode()


def _without_clashes(items: list[Item]) -> list[Item]:
    """A file that the pattern matches is no input if it is another's output, as on a second run."""
    writers: dict[str, Item] = {}
    for item in items:
        for path in item.outputs:
            if (other := writers.setdefault(os.path.abspath(path), item)) is not item:
                advice = f"put {NAME} into that name, and give the files different names"
                raise UsageError(f"{other.file} and {item.file} would both be written to {path}: {advice}")
    return [item for item in items if writers.get(os.path.abspath(item.file), item) is item]
