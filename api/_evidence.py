"""The evidence of any PyMC model."""

from dataclasses import replace

import pymc as pm

from crossbayes.inference.bridge.graph import Bridge, role
from crossbayes.inference.bridge.posterior import evidence
from crossbayes.inference.evidence import METHODS, Evidence
from crossbayes.inference.parallel import Pool, serial_blas
from crossbayes.inference.seeds import Seed, resolve_seed
from crossbayes.inference.settings import Run
from crossbayes.models.base.record import versions
from crossbayes.tables.errors import InputError, one_of, warn


def log_evidence(
    pymc_model: pm.Model,
    *,
    method: str = "tempering",
    potentials: str = "likelihood",
    random_seed: Seed = None,
    executor: Pool = None,
    progressbar: bool = True,
) -> Evidence:
    """Give the log marginal likelihood of any PyMC model with proper priors and continuous parameters.

    Parameters
    ----------
    pymc_model : pymc.Model
    method : {"tempering", "auto", "importance"}
        "tempering" is thermodynamic integration, by particles that start as draws from the prior.
        "importance" samples around the modes, which is far quicker and needs a posterior near a normal at
        each. "auto" tempers only where that fails.
    potentials : {"likelihood", "prior"}
        What a ``pm.Potential`` belongs to. As part of the prior it is normalised, as the one in a de
        Finetti model's ``build()`` always is.
    random_seed : int or numpy.random.Generator, optional
    executor : concurrent.futures.Executor or distributed.Client, optional
    progressbar : bool

    Returns
    -------
    Evidence
        With ``value``, its Monte Carlo error ``mcse``, and ``reliable``.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     heads = pm.Binomial("heads", 19, pm.Beta("chance", 1, 1), observed=7)
    >>> round(cb.log_evidence(model, random_seed=1).value)  # log(1/20)
    -3
    """
    method = one_of("method", method, METHODS)
    bridge = Bridge(pymc_model, one_of("role of potentials", potentials, ("likelihood", "prior")))
    if not pymc_model.observed_RVs and all(role(p, potentials) == "prior" for p in pymc_model.potentials):
        raise InputError("The model observes nothing, so it has no evidence. Give a variable observed=.")
    run = Run(resolve_seed(random_seed), None, progressbar)
    with serial_blas():
        found = evidence(bridge, "from_prior" if method == "tempering" else method, run, executor)
    if not found.reliable:
        remedy = (
            "method='tempering'" if found.method == "importance" else "narrower priors, or non-centred ones"
        )
        warn(f"The log evidence by {found.method} is unreliable, and so is its error. Try {remedy}.")
    return replace(found, seed=run.seed, versions=versions())
