"""Decode many recordings into a folder, in parallel, so that the work can stop and resume."""

import hashlib
import json
import multiprocessing
import os
import re
import shutil
import signal
import threading
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from threadpoolctl import threadpool_limits

from sparsepulse.errors import Error, OutputError, UsageError
from sparsepulse.extras import require
from sparsepulse.formats import labels
from sparsepulse.formats.writers import FORMATS, export, plan
from sparsepulse.output import whole_file
from sparsepulse.recording import decode
from sparsepulse.solvers.registry import find

LEDGER = ".sparsepulse-study"
"""In the folder: a line of JSON for each finished recording, saying what it was made from."""
_CONNECT_SECONDS = 10


@dataclass(frozen=True)
class Task:
    source: Path
    target: Path
    solver: str
    stream: str | None
    force: bool
    recipe: str | None = None
    """What an earlier run made the target from."""
    files: tuple[Path, ...] = ()
    """What that run wrote."""
    reserved: frozenset[Path] = frozenset()
    """Other recordings' targets, which the file of one of this one's streams could be named as."""


@dataclass(frozen=True)
class Outcome:
    task: Task
    state: Literal["decoded", "kept", "failed"]
    lines: tuple[str, ...] = ()
    """The losses and notes, or why it failed."""


class Study:
    """The recordings among `inputs`, which may be folders, and what `folder` has of them."""

    def __init__(
        self,
        inputs: Sequence[Path],
        folder: Path,
        format_name: str = "npy",
        *,
        solver: str = "auto",
        stream: str | None = None,
        force: bool = False,
    ) -> None:
        find(solver)
        self._folder = folder.absolute()
        suffix = FORMATS[format_name].suffix
        names = _output_names(inputs, suffix)
        self._ledger = self._read_ledger()
        longer = defaultdict[Path, set[Path]](set)
        for name in names.values():
            for dash in re.finditer("-", name.stem):
                longer[name.with_name(name.stem[: dash.start()] + suffix)].add(self._folder / name)
        self.tasks = []
        for source, name in names.items():
            recipe, files = self._ledger.get(name.as_posix(), (None, []))
            paths = tuple(self._folder / file for file in files)
            target, reserved = self._folder / name, frozenset(longer[name])
            self.tasks.append(Task(source, target, solver, stream, force, recipe, paths, reserved))

    def run(self, jobs: int | None = None, scheduler: str | None = None) -> Iterator[Outcome]:
        """Outcomes as they come, from `jobs` processes here or from a Dask scheduler's workers."""
        self._remove_leftovers()
        self._write_ledger()
        if scheduler is None:
            outcomes = _run_here(self.tasks, jobs or _core_count())
        else:
            outcomes = _run_on_cluster(self.tasks, scheduler)
        for outcome in outcomes:
            task = outcome.task
            if outcome.state != "failed" and not all(map(Path.exists, task.files)):
                why = "a worker wrote it where this machine cannot see it: use a shared folder"
                outcome = Outcome(task, "failed", (why,))
            elif outcome.state == "decoded":
                self._record(task)
            yield outcome
        self._write_ledger()

    def _read_ledger(self) -> dict[str, tuple[str | None, list[str]]]:
        entries = {}
        path = self._folder / LEDGER
        for line in path.read_bytes().splitlines() if path.is_file() else ():
            try:
                name, recipe, files = json.loads(line)
                entries[str(name)] = (str(recipe), [str(file) for file in files])
            except (ValueError, TypeError):
                continue  # Cut short by a crash. Its files are whole, and will be found.
        return entries

    def _write_ledger(self) -> None:
        lines = [json.dumps([name, *entry]) + "\n" for name, entry in sorted(self._ledger.items())]
        with whole_file(self._folder / LEDGER, force=True) as scratch:
            scratch.write_bytes("".join(lines).encode())

    def _record(self, task: Task) -> None:
        name, *files = (p.relative_to(self._folder).as_posix() for p in (task.target, *task.files))
        self._ledger[name] = (task.recipe, files)
        try:
            with (self._folder / LEDGER).open("a") as ledger:
                ledger.write(json.dumps([name, task.recipe, files]) + "\n")
        except OSError as error:
            raise OutputError(f"cannot write in {self._folder}: {error.strerror}") from error

    def _remove_leftovers(self) -> None:
        """Delete the half-written exports that a killed run left of these recordings."""
        for folder in {task.target.parent for task in self.tasks}:
            stems = tuple(task.target.stem for task in self.tasks if task.target.parent == folder)
            for scratch in folder.glob(".partial-*"):
                if all(file.name.startswith(stems) for file in scratch.glob("*")):
                    shutil.rmtree(scratch, ignore_errors=True)


def _output_names(inputs: Iterable[Path], suffix: str) -> dict[Path, Path]:
    """Each recording's place in the output. Folders are kept as far as they tell names apart."""
    names: dict[Path, Path] = {}
    for given in inputs:
        given = Path(os.path.abspath(given))
        if not given.is_dir():
            names.setdefault(given, Path(given.name))
        elif found := sorted(given.rglob("[!.]*.pulse")):
            names.update({path: path.relative_to(given) for path in found})
        else:
            raise UsageError(f"{given} holds no .pulse file: give the recordings or their folder")

    def outputs(places: dict[Path, Path]) -> dict[Path, Path] | None:
        if suffix == FORMATS["wfdb"].suffix:
            places = {source: p.with_stem(labels.file_word(p.stem)) for source, p in places.items()}
        places = {source: place.with_suffix(suffix) for source, place in places.items()}
        return places if len({str(p).casefold() for p in places.values()}) == len(places) else None

    if placed := outputs(names):
        return placed
    if len({source.anchor for source in names}) == 1:
        root = os.path.commonpath([source.parent for source in names])
        if placed := outputs({source: source.relative_to(root) for source in names}):
            return placed
    raise UsageError("two recordings would get the same output name: rename one")


def _perform(task: Task) -> Outcome:
    try:
        return _decode(task)
    except Error as error:
        why = str(error)
    except OSError as error:
        why = f"{error.strerror or error}: check the name and the file"
    return Outcome(task, "failed", (why,))


def _decode(task: Task) -> Outcome:
    with task.source.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    recipe = json.dumps([digest, task.solver, task.stream])
    ours = task.recipe == recipe
    if not task.force and ours and all(map(Path.exists, task.files)):
        return Outcome(task, "kept")
    if not task.force and not ours and any(map(Path.exists, task.files)):
        raise OutputError(
            f"{task.files[0].name} came from another recording, solver or stream: choose another "
            "folder, or pass --force"
        )
    recording = decode(task.source, task.solver)
    parts = plan(recording, task.target, task.stream)
    if clash := task.reserved.intersection(parts):
        raise OutputError(f"{min(clash).name} is another recording's output too: rename one")
    if not task.force and not ours and all(map(Path.exists, parts)):
        return Outcome(task, "kept", ("its output was there already; --force replaces it",))
    # One thread, since the order of a sum must not depend on the machine's number of cores.
    with threadpool_limits(1):
        done = export(recording, task.target, stream=task.stream, force=task.force or ours)
    task = replace(task, recipe=recipe, files=done.files)
    return Outcome(task, "decoded", (*recording.losses, *done.notes))


def _run_on(
    executor: Executor, tasks: Sequence[Task], lost: list[Task] | None
) -> Iterator[Outcome]:
    """The tasks that a dead process took with it go to `lost`, or fail if that is None."""
    futures = {executor.submit(_perform, task): task for task in tasks}
    for future in as_completed(futures):
        try:
            yield future.result()
        except Exception as error:
            if isinstance(error, BrokenProcessPool) and lost is not None:
                lost.append(futures[future])
            else:
                why = f"its worker stopped ({labels.one_line(repr(error))[:160]}): decode it alone"
                yield Outcome(futures[future], "failed", (why,))


def _run_here(tasks: Sequence[Task], jobs: int) -> Iterator[Outcome]:
    while tasks:
        lost: list[Task] = []
        context = multiprocessing.get_context("spawn")
        pool = ProcessPoolExecutor(min(jobs, len(tasks)), context, _start_worker)
        try:
            yield from _run_on(pool, tasks, lost if len(tasks) > 1 else None)
        finally:
            pool.shutdown(cancel_futures=True)
        # One of those that had started killed the pool, as by taking all memory: try each alone.
        tasks = sorted(lost, key=tasks.index)
        for suspect in tasks[:jobs]:
            yield from _run_here([suspect], 1)
        tasks = tasks[jobs:]


def _start_worker() -> None:
    """End with the parent, or at Ctrl-C, without a traceback from every process."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run_on_cluster(tasks: Sequence[Task], address: str) -> Iterator[Outcome]:
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise Error(
            f"no Dask scheduler answers at {address}: give the address that it printed on starting"
        ) from error
    with client:
        yield from _run_on(client.get_executor(pure=False), tasks, None)


def _core_count() -> int:
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, 61)  # Windows' limit
