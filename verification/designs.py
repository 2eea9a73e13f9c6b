"""Small studies that between them use every chain, kernel and kind of missing time, in a world that does not change."""

from functools import partial

import numpy as np

import ilmkit as ilm
from ilmkit import Exponential, Gamma, HalfNormal, LogNormal, Period, Term, Uniform
from verification.design import Design
from verification.settings import SIZE as SIZE
from verification.settings import farms


def gaussian_kernel(d, width):
    return np.exp(-((d / width) ** 2))


def step_kernel(d, radius):
    return np.where(d < radius, 1.0, 0.05)


DESIGNS = {
    "SIR, all known, power law": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(3, 30), "herd": Term(HalfNormal(0.1), power=Uniform(0.3, 1.5))},
            distance=ilm.PowerLawKernel(LogNormal(0.5, 0.3)),
            spark=Exponential(50),
            infectious=Period(shape=Gamma(8, 3), rate=LogNormal(0.3, 0.3)),
        ),
        until=5,
    ),
    "SIR, infections hidden, Cauchy": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(6, 15)},
            distance=ilm.CauchyKernel(Gamma(5, 6)),
            infectious=Period(shape=2, rate=Gamma(12, 10)),
        ),
        until=6,
        seen={"infection": "never"},
        detection="removal",
    ),
    "SINR, notifications alone, culling": Design(
        ilm.Model(
            "SINR",
            susceptibility={"intercept": Gamma(6, 30)},
            transmissibility={"intercept": 1, "herd": Term(Gamma(2, 4), power=Gamma(8, 10))},
            distance=ilm.PowerLawKernel(Uniform(1, 2.5)),
            notification_effect=Gamma(3, 5),
            incubation=Period(shape=3, rate=Gamma(15, 7)),
            delay=Period(shape=2, rate=Gamma(10, 5)),
        ),
        until=5,
        seen={"infection": "never", "removal": "never"},
        detection="notification",
        control=(ilm.RingCull(1.0, trigger="notification", delay=0.3, success=0.6),),
        population=partial(farms, places="grid"),
    ),
    "SI, surveys, exponential": Design(
        ilm.Model(
            "SI", distance=ilm.ExponentialKernel(Gamma(6, 5), weight=LogNormal(-1.2, 0.4)), spark=HalfNormal(0.03)
        ),
        until=4,
        seen={"infection": "survey"},
        population=partial(farms, places="matrix"),
    ),
    "SEIR, shapes, networks and groups": Design(
        ilm.Model(
            "SEIR",
            networks={"contacts": Gamma(5, 15), "trade": Exponential(5), "pen": HalfNormal(0.2)},
            latent=Period(shape=Uniform(2, 5), rate=Gamma(16, 4)),
            infectious=Period(shape=LogNormal(1, 0.3), rate=1.5),
        ),
        until=7,
        seen={"infection": "never", "removal": "half"},
        detection="infectious",
    ),
    "SEINR, logistic, on the globe": Design(
        ilm.Model(
            "SEINR",
            transmissibility={"intercept": Gamma(5, 15), "herd": Gamma(2, 15)},
            distance=ilm.LogisticKernel(scale=LogNormal(0, 0.3), beta=Gamma(12, 4)),
            networks={"trade": Gamma(2, 5)},
            spark=0.01,
            notification_effect=HalfNormal(0.8),
            latent=Period(shape=2, rate=Uniform(2, 6)),
            incubation=Period(shape=3, rate=Gamma(15, 7)),
            delay=Period(rate=HalfNormal(2)),
        ),
        until=7,
        seen={"infection": "never", "infectious": "half", "removal": "survey"},
        detection="notification",
        population=partial(farms, places="globe"),
    ),
    "SEIR, fixed latent period, custom kernel": Design(
        ilm.Model(
            "SEIR",
            susceptibility={"intercept": 0.15, "herd": Term(Gamma(3, 15), power=LogNormal(-0.3, 0.4))},
            distance=ilm.CustomKernel(gaussian_kernel, width=Gamma(12, 8)),
            spark=Gamma(2, 200),
            latent=Period(length=0.5),
            infectious=Period(shape=3, rate=Gamma(12, 8)),
        ),
        until=7,
        seen={"infection": "never", "infectious": "never"},
        detection="removal",
    ),
    "SINR, manual blocks, constant kernel": Design(
        ilm.Model(
            "SINR",
            distance=ilm.ConstantKernel(weight=Gamma(6, 150)),
            networks={"pen": Exponential(8)},
            incubation=Period(shape=2, rate=Gamma(12, 7)),
            delay=Period(shape=2, rate=Exponential(0.4)),
        ),
        until=5,
        seen={"infection": "half", "removal": "half"},
        detection="notification",
        tuning=ilm.Tuning(block_size=3, step={"networks.pen": 1.0}, period_proposal={"incubation": Gamma(1.5, 1.2)}),
    ),
    "SIR, explosive": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(8, 10)},
            distance=ilm.PowerLawKernel(Gamma(12, 5)),
            infectious=Period(shape=4, rate=Gamma(40, 20)),
        ),
        until=12,
        seen={"infection": "never"},
        detection="removal",
    ),
    "SEINR, explosive, cut short": Design(
        ilm.Model(
            "SEINR",
            susceptibility={"intercept": Gamma(8, 10), "herd": Gamma(2, 10)},
            distance=ilm.PowerLawKernel(Gamma(15, 5)),
            notification_effect=0.5,
            latent=Period(shape=2, rate=Gamma(30, 4)),
            incubation=Period(shape=3, rate=Gamma(30, 15)),
            delay=Period(rate=2),
        ),
        until=3.5,
        seen={"infection": "never", "infectious": "never"},
        detection="notification",
        thin=200,
    ),
    "SIR, network with no spark": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(6, 15), "herd": Exponential(6)},
            networks={"contacts": 1},
            infectious=Period(shape=3, rate=Gamma(15, 8)),
        ),
        until=6,
        seen={"infection": "never"},
        detection="removal",
    ),
    "SIR, fixed period, kernel with a step": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(5, 20)},
            distance=ilm.CustomKernel(step_kernel, radius=Uniform(0.8, 2.2)),
            infectious=Period(length=2),
        ),
        until=6,
        seen={"infection": "survey", "removal": "never"},
    ),
}
