"""NUTS by nutpie, on a kernel or on a PyMC model."""

import contextlib
import threading
import traceback
from typing import Any

import numpy as np
from numba import types

from crossbayes.inference.deferring import import_deferring
from crossbayes.inference.native.kernel import INTEGERS, REALS, Density, call_density, callback
from crossbayes.inference.parallel import core_count
from crossbayes.inference.progress import progress
from crossbayes.inference.seeds import child_seed
from crossbayes.inference.settings import Run, Settings, Stats
from crossbayes.tables.errors import InputError

_ARVIZ_NAMES = {
    "diverging": "diverging",
    "energy": "energy",
    "depth": "tree_depth",
    "maxdepth_reached": "reached_max_treedepth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "logp": "lp",
}
_LOGP = types.int64(types.uint64, REALS, REALS, REALS, INTEGERS)
_EXPAND = types.int64(types.uint64, types.uint64, REALS, REALS, INTEGERS)
_NOT_FINITE = 4  # nutpie takes a positive code for a divergence


def _logp(size: int, point: Any, gradient: Any, value: Any, context: Any) -> int:
    total = value[0] = call_density(point, gradient, context)
    for i in range(np.int64(size)):
        total += gradient[i]
    return 0 if np.isfinite(total) else _NOT_FINITE


def _expand(size: int, expanded_size: int, point: Any, out: Any, context: Any) -> int:
    for i in range(np.int64(size)):
        out[i] = point[i]
    return 0


def _nutpie() -> Any:
    # nutpie imports ArviZ and its plots, which takes seconds, for a conversion that raw traces never need.
    return import_deferring("nutpie", "arviz")


def _as_nutpie_model(standard: Density) -> Any:
    size = len(standard.centre)
    return _nutpie().compile_pymc.CompiledPyMCModel(
        dims={"z": ("coordinate",)},
        compiled_logp_func=callback(_logp, _LOGP),
        compiled_expand_func=callback(_expand, _EXPAND),
        initial_point_func=lambda seed: np.random.default_rng(seed).standard_normal(size),
        shared_data={},
        shared_var_keys={},
        user_data=standard.kernel.context,
        n_expanded=size,
        shape_info=(["z"], [slice(0, size)], [(size,)]),
        logp_func=standard,  # nutpie keeps this record, and so the kernel's arrays, alive while it samples
        expand_func=None,
        _n_dim=size,
        _shapes={"z": (size,)},
        _coords={"coordinate": [str(k) for k in range(size)]},
    )


def _is_nutpies(error: BaseException) -> bool:
    """Tell nutpie's errors from the caller's, which come from a signal handler or, bare, from a thread."""
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return bool(error.args) and frame.f_globals.get("__name__", "").startswith("nutpie.")


def _run_nutpie(
    model: Any, settings: Settings, run: Run, **options: Any
) -> tuple[dict[str, np.ndarray], Stats]:
    """Give each variable's flattened draws, chain after chain, and the statistics."""
    kept = settings.draws * settings.thin
    done, lock = [0], threading.Lock()

    def record(chains: list[Any]) -> None:
        with lock:
            done[0] = sum(chain.finished_draws for chain in chains)

    sampler = _nutpie().sample(
        model,
        draws=kept,
        tune=settings.tune,
        chains=settings.chains,
        cores=min(settings.chains, core_count(run.cores)),
        seed=child_seed(run.seed, "nuts"),
        target_accept=settings.target_accept,
        progress_bar=False,
        progress_callback=record if run.progressbar else None,
        return_raw_trace=True,
        blocking=False,  # when it blocks, nutpie answers Ctrl-C with a short trace and no error
        **options,
    )
    try:
        with progress("Sampling", settings.chains * (kept + settings.tune), run.progressbar) as advance:
            while True:
                try:
                    draws, stats = sampler.wait(timeout=0.2).get_arrow_trace()
                    break
                except TimeoutError as error:
                    if not _is_nutpies(error):
                        raise
                    advance(done[0])
    except BaseException as error:
        with contextlib.suppress(RuntimeError, ValueError):  # it may have stopped already
            sampler.cancel()
        if not (isinstance(error, RuntimeError) and _is_nutpies(error)):
            raise
        raise InputError(
            f"NUTS could not start or go on ({error}). The model may be too extreme for this table: "
            "try a weaker prior or a lower concentration."
        ) from error
    return _thinned_draws(draws, settings), _thinned_stats(stats, settings)


def _thinned_draws(batches: list[Any], settings: Settings) -> dict[str, np.ndarray]:
    import pyarrow as pa

    def column(batch: Any, name: str) -> np.ndarray:
        values = pa.array(batch.column(name))
        flat = values.flatten() if hasattr(values, "flatten") else values
        return flat.to_numpy().reshape(batch.num_rows, -1)[settings.tune + settings.thin - 1 :: settings.thin]

    return {
        name: np.concatenate([column(batch, name) for batch in batches]) for name in batches[0].column_names
    }


def _thinned_stats(batches: list[Any], settings: Settings) -> Stats:
    import pyarrow as pa

    stats = {}
    for name, arviz_name in _ARVIZ_NAMES.items():
        chains = [
            pa.array(batch.column(name)).to_numpy(zero_copy_only=False)[settings.tune :] for batch in batches
        ]
        blocks = np.reshape(chains, (settings.chains, settings.draws, settings.thin))
        # A divergence between two kept draws must still be seen.
        stats[arviz_name] = blocks.any(axis=2) if blocks.dtype == bool else blocks[..., -1].copy()
    return stats


def sample_nuts(density: Density, settings: Settings, run: Run, **options: Any) -> tuple[np.ndarray, Stats]:
    """Sample a kernel. The draws come one a row, chain after chain."""
    draws, stats = _run_nutpie(_as_nutpie_model(density.standardised()), settings, run, **options)
    return density.position(draws["z"]), stats
