"""A model and its parameters in plain words."""

from ilmkit.data.population import Population
from ilmkit.inference.record.features import has_spark, imports, under_reports
from ilmkit.inference.results.fit import Fit
from ilmkit.model.kernels import ConstantKernel
from ilmkit.model.model import Model
from ilmkit.plots._contacts import is_group
from ilmkit.plots._ratios import effects_of
from ilmkit.plots._time import TimeScale
from ilmkit.report.wording import listed, quoted

_CHAINS = {
    "SI": "An individual is susceptible until it is infected, and infectious from then on.",
    "SIR": "An individual is susceptible until it is infected, and then infectious until it is removed.",
    "SINR": "Once infected, an individual is infectious. It is later notified, and then removed.",
    "SEIR": "Once infected, an individual passes a latent period, and is then infectious until it is removed.",
    "SEINR": "Once infected, an individual passes a latent period and becomes infectious. It is later notified, and "
    "then removed.",
    "SIS": "Once infected, an individual is infectious until it recovers. It can then be infected again.",
    "SEIS": "Once infected, an individual passes a latent period, and is then infectious until it recovers. It can "
    "then be infected again.",
    "SIRS": "Once infected, an individual is infectious until it recovers. It is then immune for a time, and after "
    "that can be infected again.",
    "SEIRS": "Once infected, an individual passes a latent period, and is then infectious until it recovers. It is "
    "then immune for a time, and after that can be infected again.",
}
_SINGLES = {
    "spark": "Rate at which each individual is infected from outside",
    "notification_effect": "Infectiousness once notified, relative to before",
    "reinfection_effect": "Risk after an earlier infection, relative to before",
    "imported": "Probability of arriving infected",
    "reporting": "Probability that an infection is recorded",
    "trend.sd": "Size of the trend's steps; higher is more changeable",
}
_OF_A_PERIOD = {
    "rate": "Rate of {}; higher is shorter",
    "shape": "Shape of {}; higher is more regular",
    "mean": "Mean of {}",
    "sd": "Standard deviation of {}",
}
_OF_A_TEST = {
    "sensitivity": "Probability that {} is positive when it should be",
    "specificity": "Probability that {} is negative when it should be",
}


def model_in_words(model: Model, population: Population) -> str:
    routes = [] if model.distance is None else [model.distance._manner]
    routes += [_network_in_words(model, population, name) for name in model.networks]
    sentences = [
        _CHAINS[model.compartments],
        f"Infection passes {'; and '.join(routes) or ConstantKernel._manner}.",
        "It never passes from one separate outbreak to another." * (population.units is not None),
        "No one infects or is infected while absent." * (population.episodes is not None),
        "It can also come from outside the population (a spark)." * has_spark(model),
        "An individual may be infected already when it arrives, or at the start." * imports(model),
        "How infectious a case is rises and falls with the time since its infection." * (model.profile is not None),
        "Notification changes how infectious it is." * (model.notification_effect != 1),
        "An earlier infection changes the risk of another." * (model.reinfection_effect != 1),
    ]
    subjects = {
        "susceptibility": "How readily an individual is infected",
        "transmissibility": "How readily an individual passes infection on",
    } | {path: _capital(words) for path, words in _subjects(model).items() if not path.endswith("ibility")}
    for path, table in model.tables.items():
        if covariates := [quoted(name) for name in table.covariates if name != "intercept"]:
            sentences.append(f"{subjects[path]} depends on {listed(covariates)}.")
    if model.trend is not None:
        every = TimeScale(population.clock).length(model.trend.every)
        sentences.append(f"All spread between individuals drifts, with a step every {every}.")
    sentences.append("Not every infection is recorded." * under_reports(model))
    for name, test in model.tests.items():
        start = {"infectious": "the onset of infectiousness"}.get(event := test.first_event(model.events), event)
        stop = "on" if test.lasting or "removal" not in model.events else "until removal"
        errs = ", but may err" * ((test.sensitivity, test.specificity) != (1, 1))
        sentences.append(f"The test {quoted(name)} should be positive from {start} {stop}{errs}.")
    return " ".join(filter(None, sentences))


def _network_in_words(model: Model, population: Population, name: str) -> str:
    if not is_group(population, name):
        return f"along the links of {quoted(name)}" + ", while they last" * (name in population.dated)
    return f"within each {quoted(name)}" + ", at a rate for each pair that depends on its size" * (
        name in model.by_size
    )


def _subjects(model: Model) -> dict[str, str]:
    """What each table of terms is the value of."""
    general = model.distance is not None and model.distance.kind == "constant"
    return {
        "susceptibility": "susceptibility",
        "transmissibility": "transmissibility",
        "spark": "the rate of infection from outside",
        "distance.weight": f"the strength of spread {'between any two individuals' if general else 'over distance'}",
        **{f"networks.{name}": f"the strength of a link in {name}" for name in model.networks},
        **{name: f"the {name} period" for name in model.period_names},
    }


def _capital(words: str) -> str:
    return words[:1].upper() + words[1:]


def meanings(fit: Fit) -> dict[str, str]:
    """What each parameter stands for, by name."""
    model, found = (
        fit.model,
        {effect.name: f"Multiplies {effect.subject} {effect.condition}" for effect in effects_of(fit)},
    )
    for path, subject in _subjects(model).items():
        subject = subject.removeprefix("the ")
        for covariate, name, power in model.table(path).additive:
            base = subject if name == path else f"baseline {subject}"
            found[name] = _capital(base if covariate == "intercept" else f"{subject} added by {covariate}")
            found |= {power: f"Power of {covariate}; 1 is proportional"} if power else {}
    for group, power in model.by_size.items():
        found[power] = f"How a pair's rate falls with the size of its {group}; 0 is not at all, 1 is in proportion"
        found[f"networks.{group}"] = f"Strength of spread in a {group}, before it is divided by the size"
    if model.distance is not None:
        words = model.distance._meanings
        found |= {f"distance.{name}": words.get(name, "A parameter of the kernel") for name in model.distance.params}
    periods = {name: f"the {name} period" for name in model.period_names} | {"profile": "the generation time"}
    found |= {
        f"{name}.{key}": text.format(words) for name, words in periods.items() for key, text in _OF_A_PERIOD.items()
    }
    found |= {f"tests.{name}.{key}": text.format(name) for name in model.tests for key, text in _OF_A_TEST.items()}
    return found | _SINGLES
