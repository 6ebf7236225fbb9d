"""Generators: frozen sets of options whose ``draw`` gives a table and its true graph."""

from countdag.simulate.base import Generator, Simulation
from countdag.simulate.dags import IdentityDAG, PoissonSEM, ScaledSEM
from countdag.simulate.fields import PoissonField, TruncatedPoissonField

GENERATORS: dict[str, type[Generator]] = {
    "poisson_sem": PoissonSEM,
    "identity_dag": IdentityDAG,
    "scaled_sem": ScaledSEM,
    "poisson_mrf": PoissonField,
    "truncated_mrf": TruncatedPoissonField,
}

__all__ = [
    "GENERATORS",
    "Generator",
    "IdentityDAG",
    "PoissonField",
    "PoissonSEM",
    "ScaledSEM",
    "Simulation",
    "TruncatedPoissonField",
]
