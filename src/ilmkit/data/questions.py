"""What to ask of data that are allowed, but seldom whole."""

from ilmkit.data.outbreak import Outbreak

_FEWEST = 4  # below this, it is no surprise that everyone was infected


def uninfected_question(outbreak: Outbreak) -> str | None:
    """Whether the table is only a line list, if everyone in it is a case and nothing shows that this is meant."""
    population, timeline = outbreak.population, outbreak.timeline
    meant = population.tests, timeline.status, timeline.later, timeline.surveys
    if len(population) < _FEWEST or not timeline.is_case.all() or any(table is not None for table in meant):
        return None
    return (
        f"{population.label}: all {len(population):,} individuals are cases. Are the uninfected missing? Without those "
        "who escaped, the rates of spread come out far too high. If this is a line list, give the register of everyone "
        "as the data, and the list as cases (--cases)."
    )
