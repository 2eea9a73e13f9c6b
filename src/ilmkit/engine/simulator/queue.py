"""What is due to happen, earliest first: a binary heap."""

from ilmkit.engine.compiler.bundle import Bundle, Matrix
from ilmkit.engine.compiler.jit import inline, inner

# Kinds of entry, and what each is about. A PROTECTED_CONTACT was drawn at the rate of a vaccinated target.
CONTACT = 0  # case, target, rate
PROTECTED_CONTACT = 1  # case, target
SPARK = 2
RING = 3  # case, rule
CARRY_ON = 4  # a case that the run starts with

COLUMNS = 5


class Queue(Bundle):
    size: int
    entries: Matrix  # (entry, column): time, kind, case, target or rule, rate; whoever pushes sees to the room


@inline
def _move(queue: Queue, source: int, target: int) -> None:
    entries = queue.entries
    for column in range(COLUMNS):
        entries[target, column] = entries[source, column]


@inner
def push(queue: Queue, time: float, kind: float, case: int, other: int, rate: float) -> None:
    entries, place = queue.entries, queue.size
    queue.size += 1
    while place and entries[(place - 1) >> 1, 0] > time:
        _move(queue, (place - 1) >> 1, place)
        place = (place - 1) >> 1
    entries[place, 0], entries[place, 1], entries[place, 2] = time, kind, case
    entries[place, 3], entries[place, 4] = other, rate


@inner
def pop(queue: Queue) -> tuple[float, int, int, int, float]:
    entries = queue.entries
    earliest = entries[0, 0], int(entries[0, 1]), int(entries[0, 2]), int(entries[0, 3]), entries[0, 4]
    queue.size -= 1
    last, place = queue.size, 0
    time = entries[last, 0]
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += entries[child + 1, 0] < entries[child, 0]
        if entries[child, 0] >= time:
            break
        _move(queue, child, place)
        place = child
    _move(queue, last, place)
    return earliest
