"""Running cases on joblib, and outliving the loss of a worker."""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from typing import Any

from joblib import Parallel, delayed

from v2glab.errors import InputError
from v2glab.studies.sweep.case import Case, Finding

MAX_JOBS = 1024
TRIES_ALONE = 2
DEADLY = "Its worker died each time it was tried, most likely for want of memory."

Report = Callable[[int, Finding], None]


@contextmanager
def joblib_options(jobs: int, cluster: str | None) -> Iterator[dict[str, Any]]:
    """joblib's options for this process, for `jobs` processes, or for the workers of a Dask scheduler."""
    if not isinstance(jobs, int) or not 1 <= jobs <= MAX_JOBS:
        raise InputError(f"jobs must be a whole number from 1 to {MAX_JOBS}, not {jobs!r}.")
    if cluster is None:
        yield {"n_jobs": jobs, "backend": "loky", "max_nbytes": None}
        return
    try:
        from v2glab.studies.sweep.cluster import connected
    except ImportError:
        raise InputError("A cluster needs Dask. In v2glab's checkout, run: pip install '.[cluster]'") from None
    with connected(cluster) as backend:
        yield {"n_jobs": -1, "backend": backend}


def run_cases(cases: Mapping[int, Case], options: Mapping[str, Any], report: Report) -> None:
    """Report each case by its number, once, as it finishes.

    When a worker dies, the cases that were under way are tried singly, so that only one that kills it is given up.
    """
    waiting = dict(cases)
    while waiting:
        for number in _run_until_a_loss(waiting, options, report):
            alone = {number: waiting.pop(number)}
            if all(_run_until_a_loss(alone, options, report) for _ in range(TRIES_ALONE)):
                report(number, Finding(error=DEADLY))


def _run_until_a_loss(waiting: dict[int, Case], options: Mapping[str, Any], report: Report) -> list[int]:
    """Run cases and take them from `waiting`. Gives those that were under way if a worker died."""
    begun = []

    def tasks() -> Iterator[Any]:
        for number, case in list(waiting.items()):
            begun.append(number)
            yield delayed(_numbered)(number, case)

    try:
        for number, finding in Parallel(return_as="generator_unordered", batch_size=1, **options)(tasks()):
            del waiting[number]
            report(number, finding)
    except BrokenExecutor:
        return [number for number in begun if number in waiting]
    return []


def _numbered(number: int, case: Case) -> tuple[int, Finding]:
    return number, case.run()
