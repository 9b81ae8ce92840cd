"""Solving many catalogues side by side, on threads, processes or a Dask cluster."""

import math
from collections.abc import Generator, Hashable, Iterable, Iterator, Mapping, Sequence, Sized
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import islice
from typing import Any, Literal, NamedTuple, TypeVar, overload

from synmnl._common import InputError, cores, whole
from synmnl._model import Model, Rules, checked_model
from synmnl._newton import Effort, Interrupted, OnInterrupt, Solution, with_model
from synmnl._solve import Optimiser, optimise
from synmnl._variants.batch.apart import stoppable_pool

K = TypeVar("K", bound=Hashable)
Outcomes = Generator[tuple[Any, Solution | Exception], None, None]

# The options of solve that mean the same for every model.
_EFFORT = {"method", "time_limit", "gap", "threads", "memory_limit", "verify"}
_RULES = {"min_products", "max_products", "include", "exclude", "constraints"}
# Enough that a worker never waits for its next model.
_IN_FLIGHT_A_WORKER = 4


class Job(NamedTuple):
    key: Any
    model: Model | Exception  # an error stands for a model that could not be built
    rules: Rules
    solver: Optimiser = optimise


@overload
def solve_many(
    models: Mapping[K, Model], *, return_errors: Literal[False] = False, **options: Any
) -> dict[K, Solution]: ...
@overload
def solve_many(
    models: Mapping[K, Model], *, return_errors: bool, **options: Any
) -> dict[K, Solution | Exception]: ...
@overload
def solve_many(
    models: Sequence[Model], *, return_errors: Literal[False] = False, **options: Any
) -> list[Solution]: ...
@overload
def solve_many(
    models: Sequence[Model], *, return_errors: bool, **options: Any
) -> list[Solution | Exception]: ...
@overload
def solve_many(
    models: Iterable[Model], *, return_errors: Literal[False] = False, **options: Any
) -> Iterator[Solution]: ...
@overload
def solve_many(
    models: Iterable[Model], *, return_errors: bool, **options: Any
) -> Iterator[Solution | Exception]: ...
def solve_many(
    models: Iterable[Any],
    *,
    executor: Any = None,
    in_flight: int | None = None,
    return_errors: bool = False,
    **options: Any,
) -> Iterable[Any]:
    """Solve different catalogues side by side.

    Parameters
    ----------
    models
        A mapping, a sequence or any other iterable of models. It is read as workers come free.
    executor
        Any `concurrent.futures` executor or a Dask client, which is left open. By default there is
        a thread for each core.
    in_flight
        The most models that have been taken and whose results are not yet collected. By default
        four for each worker.
    return_errors
        Give a model's exception in place of its solution, and go on with the others.
    **options
        Those of `solve`, for every model, except `current`, `max_changes`, `decomposition`,
        `start`, `slots` and `progress`. `time_limit` holds for each solve. `threads` and
        `memory_limit` are totals. With an executor they are for each solve: by default 1 thread,
        and a worker's share of the memory.

    Returns
    -------
    dict, list or iterator
        The solutions in the order of `models`: a dict for a mapping, a list for a sequence, and
        otherwise an iterator that solves as it is read, so that memory stays bounded.

    Raises
    ------
    SynmnlError
        As `solve` does, with a note that says which model it was.
    """
    if isinstance(models, str | bytes) or not isinstance(models, Iterable):
        raise InputError(f"models must be an iterable of models, not {type(models).__name__}")
    if unknown := sorted(options.keys() - _EFFORT - _RULES):
        raise TypeError(f"solve_many() got an unexpected keyword argument {unknown[0]!r}")
    rules = Rules(**{name: options[name] for name in options.keys() & _RULES}).reusable()
    effort = Effort(**{name: options[name] for name in options.keys() & _EFFORT})
    rules.check()
    effort.check()
    pairs = models.items() if isinstance(models, Mapping) else enumerate(models)
    lazy = not isinstance(models, Mapping | Sequence)
    outcomes = solve_jobs(
        (Job(key, model, rules) for key, model in pairs),
        effort,
        _as_executor(executor),
        in_flight=None if in_flight is None else whole(in_flight, "in_flight", 1),
        count=len(models) if isinstance(models, Sized) else None,
        in_order=lazy,
    )
    if not return_errors:
        outcomes = _raising(outcomes)
    if lazy:
        return (result for _, result in outcomes)
    results: dict[Any, Any] = {}

    def shaped() -> Any:
        if isinstance(models, Mapping):
            return {key: results.get(key) for key in models}
        assert isinstance(models, Sized)
        return [results.get(position) for position in range(len(models))]

    with OnInterrupt(shaped), closing(outcomes):
        results.update(outcomes)
    return shaped()  # type: ignore[no-any-return]


def solve_jobs(
    jobs: Iterator[Job],
    effort: Effort,
    executor: Executor | None,
    *,
    in_flight: int | None = None,
    count: int | None = None,
    in_order: bool = False,
) -> Outcomes:
    """Solve jobs on an executor, and yield each one's key with its solution or its error."""
    pending: dict[Future[Solution], Job] = {}
    with ExitStack() as stack:
        own = None
        if executor is None:
            total = effort.threads or cores()
            most = min(count or math.inf, in_flight or math.inf)
            workers = int(min(total, most))
            executor = own = stack.enter_context(stoppable_pool(workers))
            # Fewer threads than cores get no more memory each, so that they cannot change a method.
            memory = effort.budget().memory / min(max(total, cores()), most)
            effort = effort._replace(threads=total // workers, memory_limit=memory)
        elif effort.memory_limit is None and (local := getattr(executor, "_max_workers", None)):
            effort = effort._replace(
                memory_limit=effort.budget().memory / min(local, count or local)
            )
        effort = effort._replace(threads=effort.threads or 1)
        in_flight = in_flight or _IN_FLIGHT_A_WORKER * _workers(executor)
        try:
            while True:
                for job in islice(jobs, in_flight - len(pending)):
                    pending[_submit(executor, job, effort)] = job
                if not pending:
                    return
                for future in _finished(list(islice(pending, 1 if in_order else None))):
                    job = pending.pop(future)
                    yield job.key, _result(future, job)
        finally:
            for future in pending:
                future.cancel()
            if own is not None and not pending:
                own.shutdown()


def _submit(executor: Executor, job: Job, effort: Effort) -> Future[Solution]:
    try:
        if isinstance(job.model, Exception):
            raise job.model
        return executor.submit(_solved, job.solver, checked_model(job.model), job.rules, effort)
    except Exception as error:  # also a broken pool, which must not lose the results so far
        failed: Future[Solution] = Future()
        failed.set_exception(error)
        return failed


def _solved(solver: Optimiser, model: Model, rules: Rules, effort: Effort) -> Solution:
    """Solve one job on a worker. The solution leaves its model behind, as the caller has it."""
    return with_model(solver(model, rules, effort), None)


def _finished(futures: list[Future[Solution]]) -> list[Future[Solution]]:
    # A wait with no end misses Ctrl-C on Windows, and a future that an executor's shutdown cancels.
    while not (done := [future for future in futures if future.done()]):
        wait(futures, 0.2, FIRST_COMPLETED)
    return done


def _result(future: Future[Solution], job: Job) -> Solution | Exception:
    try:
        return with_model(future.result(), job.model)
    except Exception as error:
        return error
    except Interrupted:  # a worker's own, whose solution is not the caller's result
        raise Interrupted from None


def _raising(outcomes: Outcomes) -> Outcomes:
    with closing(outcomes):
        for key, result in outcomes:
            if isinstance(result, Exception):
                result.add_note(f"while solving model {key!r}")
                raise result
            yield key, result


def _as_executor(given: Any) -> Executor | None:
    if given is None or isinstance(given, Executor):
        return given
    if not hasattr(given, "get_executor"):
        raise InputError(
            "executor must be a concurrent.futures executor or a Dask client, "
            f"not {type(given).__name__}"
        )
    # A pure task would be named by a hash of the whole model.
    executor: Executor = given.get_executor(pure=False)
    return executor


def _workers(executor: Executor) -> int:
    """Return how many workers an executor has, or this machine's cores if it does not say."""
    client: Any = getattr(executor, "_client", None)
    if hasattr(client, "nthreads"):
        return max(int(sum(client.nthreads().values())), cores())
    return getattr(executor, "_max_workers", None) or cores()
