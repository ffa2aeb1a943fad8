"""Running independent tasks on this machine's threads or on the user's executor."""

import functools
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack
from typing import TYPE_CHECKING, Any

from crossbayes.tables.errors import InputError, whole_number

if TYPE_CHECKING:
    from distributed import Client

type Pool = "Executor | Client | None"
"""Where independent tasks run; by default on this machine's threads."""


def core_count(cores: int | None = None) -> int:
    """Give the number of threads to use."""
    if cores is not None:
        return whole_number("cores", cores, 1)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _blas_controller() -> Any:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread: its rounding depends on the number, and a sampler amplifies rounding."""
    return _blas_controller().limit(limits=1, user_api="blas")


def _as_executor(executor: Any) -> Executor:
    if hasattr(executor, "get_executor"):  # a distributed.Client
        return executor.get_executor(pure=False)
    if not callable(getattr(executor, "submit", None)):
        raise InputError(
            "executor= takes a concurrent.futures.Executor or a Dask Client, not a "
            f"{type(executor).__name__}."
        )
    return executor


def _run[T](function: Callable[..., T], *arguments: Any) -> T:
    with serial_blas():
        return function(*arguments)


def run_tasks[T](
    function: Callable[..., T],
    tasks: Iterable[tuple[Any, ...]],
    executor: Any = None,
    cores: int | None = None,
) -> Iterator[T]:
    """Yield ``function(*task)`` for each task, in order. An interrupt cancels the tasks not yet begun."""
    with ExitStack() as stack:
        stack.enter_context(serial_blas())
        if executor is None and core_count(cores) == 1:
            yield from (function(*task) for task in tasks)
            return
        if executor is None:
            pool = stack.enter_context(ThreadPoolExecutor(core_count(cores)))
            futures = [pool.submit(function, *task) for task in tasks]
        else:
            submit = _as_executor(executor).submit
            futures = [submit(_run, function, *task) for task in tasks]
        try:
            for future in futures:
                yield future.result()
        finally:
            for future in futures:
                future.cancel()
