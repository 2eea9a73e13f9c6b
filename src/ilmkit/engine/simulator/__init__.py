"""Exact simulation, by events.

Periods do not depend on the rest of the epidemic, so all of a case's times are drawn when it is infected. So is its
first contact with each other individual (`reach`). Contacts wait in a queue, in order of time, with sparks and control
actions. When its time comes, a contact infects unless a cull, a vaccination or an earlier infection came first.
"""
