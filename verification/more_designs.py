"""Small studies of whole days, a world that changes, separate outbreaks, tests and reinfection."""

from functools import partial

import ilmkit as ilm
from ilmkit import Beta, BySize, Diagnostic, Gamma, HalfNormal, Period, Plausible, Ratio, Uniform
from verification import settings
from verification.design import Design

NEVER = dict.fromkeys(("infection", "infectious", "notification", "removal", "waning"), "never")


def ring_vaccination(params):
    efficacy = 1 - params["susceptibility.since:vaccination_time.ratio"]
    return [ilm.RingVaccination(2.5, trigger="notification", delay=0.2, success=0.6, efficacy=efficacy, targets="all")]


MORE_DESIGNS = {
    "Whole days": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(6, 40)},
            distance=ilm.PowerLawKernel(Gamma(12, 6)),
            infectious=Period(mean=Plausible(1, 3), shape=2),
        ),
        until=7,
        days=True,
    ),
    "Whole days, infections hidden": Design(
        ilm.Model(
            "SINR",
            susceptibility={"intercept": Gamma(6, 60)},
            distance=ilm.PowerLawKernel(Gamma(12, 6)),
            incubation=Period(mean=Plausible(1.5, 3.5), shape=3),
            delay=Period(mean=1.5, shape=2),
        ),
        until=9,
        seen={"infection": "never"},
        detection="notification",
        days=True,
    ),
    "A step, with ratios": Design(
        ilm.Model(
            "SINR",
            susceptibility={
                "intercept": Gamma(6, 20),
                "altitude": Ratio(Plausible(0.5, 2)),
                "since:2.5": Ratio(Plausible(0.2, 1.5)),
            },
            transmissibility={"since:housed": Ratio(Plausible(0.2, 2))},
            distance=ilm.ExponentialKernel(0.8, weight={"warmth": Ratio(Plausible(0.6, 1.6))}),
            spark={"intercept": Gamma(2, 200), "warmth": Ratio(1.5)},
            notification_effect=0.5,
            incubation=Period(mean=Plausible(1, 2), sd=0.6, family="lognormal", limits=(0.3, 4)),
            delay=Period(mean=1, sd=Plausible(0.3, 0.8), family="weibull", ratios={"since:3": Plausible(0.3, 1.5)}),
        ),
        until=6,
        seen={"infection": "never", "removal": "half"},
        detection="notification",
        population=settings.farms_in_seasons,
    ),
    "Vaccination": Design(
        ilm.Model(
            "SINR",
            susceptibility={"intercept": Gamma(8, 30), "since:vaccination_time": Ratio(Beta(2, 3))},
            distance=ilm.ExponentialKernel(0.6),
            incubation=Period(shape=3, rate=Gamma(20, 8)),
            delay=Period(shape=2, rate=1.5),
        ),
        until=6,
        seen={"infection": "never"},
        detection="notification",
        control=ring_vaccination,
    ),
    "Episodes and dated edges": Design(
        ilm.Model(
            "SIR",
            susceptibility={"stock": 1},
            transmissibility={"stock": Ratio(Plausible(0.6, 1.6))},
            distance=ilm.ExponentialKernel(1, weight=Gamma(4, 25)),
            networks={
                "moves": {"intercept": Gamma(4, 5), "since:3": Ratio(Plausible(0.1, 1))},
                "market": BySize(Gamma(4, 8)),
            },
            spark=0.01,
            infectious=Period(shape=3, rate=Gamma(15, 9)),
        ),
        until=6,
        seen={"infection": "never"},
        detection="removal",
        population=settings.markets,
    ),
    "A trend, under way": Design(
        ilm.Model(
            "SINR",
            susceptibility={"intercept": Gamma(8, 30)},
            distance=ilm.CauchyKernel(1),
            trend=ilm.Trend(every=1, sd=HalfNormal(0.5)),
            incubation=Period(shape=4, rate=Gamma(30, 10)),
            delay=Period(shape=2, rate=2),
        ),
        until=4.5,
        seen={"infection": "never"},
        detection="notification",
    ),
    "Households, a profile and whole days": Design(
        ilm.Model(
            "SINR",
            susceptibility={"child": Ratio(Plausible(0.5, 2))},
            networks={"home": BySize(Plausible(1, 4))},
            profile=Period(mean=Plausible(2.5, 6), sd=Plausible(1.2, 3), family="lognormal"),
            incubation=Period(mean=4, sd=1.5, family="lognormal"),
            delay=Period(length=30),
        ),
        until=None,
        seen={"infection": "never", "removal": "never"},
        population=settings.households,
        seeded="random",
        days=True,
        status=True,
    ),
    "Final outcomes alone": Design(
        ilm.Model(
            "SIR",
            susceptibility={"child": Ratio(Plausible(0.5, 2))},
            networks={"home": BySize(Plausible(0.4, 2), power=Uniform(0.3, 1.2))},
            infectious=Period(mean=1, shape=2),
        ),
        until=None,
        seen=NEVER,
        population=partial(settings.households, count=14),
        seeded="random",
        status=True,
    ),
    "Wards, importation and an imperfect test": Design(
        ilm.Model(
            "SI",
            networks={"ward": BySize(Plausible(0.05, 0.4))},
            spark=Plausible(0.003, 0.03),
            imported=Beta(4, 16),
            tests={"swab": Diagnostic(Beta(8, 3), specificity=0.98)},
        ),
        until=20,
        seen=NEVER,
        population=settings.wards,
        seeded="none",
    ),
    "Under-reporting": Design(
        ilm.Model(
            "SIR",
            susceptibility={"intercept": Gamma(8, 25)},
            distance=ilm.CauchyKernel(Gamma(8, 8)),
            infectious=Period(shape=3, rate=Gamma(20, 10)),
            reporting=Beta(9, 4),
        ),
        until=6,
        seen={"infection": "never"},
        detection="removal",
        thin=60,
    ),
    "SIS, through tests": Design(
        ilm.Model(
            "SIS",
            networks={"pen": Plausible(0.03, 0.2)},
            spark=Plausible(0.01, 0.06),
            imported=Beta(4, 12),
            infectious=Period(mean=Plausible(2.5, 6), shape=3),
            tests={"swab": Diagnostic(Beta(12, 3), specificity=0.98)},
        ),
        until=16,
        seen=NEVER,
        population=settings.pens,
        seeded="none",
    ),
    "SEIRS, onsets and partial immunity": Design(
        ilm.Model(
            "SEIRS",
            networks={"contacts": Gamma(8, 25)},
            spark=0.005,
            reinfection_effect=Plausible(0.25, 1.2),
            latent=Period(shape=3, rate=Gamma(30, 7)),
            infectious=Period(mean=Plausible(1, 2), shape=3),
            immune=Period(mean=Plausible(0.8, 2), shape=2),
        ),
        until=10,
        seen=NEVER | {"infectious": "exactly"},
        detection="infectious",
        thin=60,
    ),
}
