"""Exact simulation, by events.

Periods do not depend on the rest of the epidemic, so all of a case's times are drawn when it is infected. So is its
first contact along each link to another individual (`reach`, `timing`), from all that is known in advance: covariates,
presence, edges, the trend and the profile. Contacts wait in a queue, in order of time, with sparks, arrivals and
control actions.

What the run itself decides is not known in advance: who is susceptible, vaccinated or culled, and so how large a group
is. Contacts are drawn under a bound on that, and thinned when their time comes. If the target can still be infected
afterwards, the link's next contact is drawn.
"""
