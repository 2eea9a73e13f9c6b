"""What is due to happen, earliest first: a binary heap of the rows of a table."""

from ilmkit.engine.compiler.bundle import Bundle, IntVector, Matrix, Vector
from ilmkit.engine.compiler.jit import inline, inner

# Kinds of entry, and what each is about.
CONTACT = 0  # case (or NO_SOURCE, for a spark) and target; the other columns describe the link
FIRST_SPARK = 1  # -, target
ARRIVAL = 2  # -, target
RING = 3  # case, rule
CARRY_ON = 4  # a case that the run starts with
GAP_OPENS, GAP_CLOSES = 5, 6  # -, the stay of one who was culled; for the first, CLOSES is the time of the cull
TOP_UP = 7  # case, its stay; STRENGTH is what the group's bound grew by

KIND, CASE, OTHER, CURVE, STRENGTH, RISK, CLOSES = range(7)
COLUMNS = 7


class Queue(Bundle):
    """Whoever pushes sees to the room."""

    size: int
    used: int  # the rows listed in `row[size:used]` are free, and so is every row from `used` on
    due: Vector  # the heap
    row: IntVector  # along the heap
    entries: Matrix


@inner
def push(queue: Queue, time: float, kind: int, case: int, other: int) -> int:
    """Returns the entry's row."""
    due, rows, place = queue.due, queue.row, queue.size
    row = rows[place] if place < queue.used else place
    queue.size += 1
    queue.used = max(queue.used, queue.size)
    while place and due[(place - 1) >> 1] > time:
        due[place], rows[place] = due[(place - 1) >> 1], rows[(place - 1) >> 1]
        place = (place - 1) >> 1
    due[place], rows[place] = time, row
    queue.entries[row, KIND], queue.entries[row, CASE], queue.entries[row, OTHER] = kind, case, other
    return int(row)


@inline
def push_contact(
    queue: Queue, time: float, case: int, target: int, curve: int, strength: float, risk: float, closes: float
) -> None:
    """`risk` is the bound on the target's, under which the contact was drawn."""
    entry = queue.entries[push(queue, time, CONTACT, case, target)]
    entry[CURVE], entry[STRENGTH], entry[RISK], entry[CLOSES] = curve, strength, risk, closes


@inner
def pop(queue: Queue) -> tuple[float, int]:
    """The earliest entry's time, and its row, which the next push overwrites."""
    due, rows = queue.due, queue.row
    earliest, row = due[0], rows[0]
    queue.size -= 1
    last, place = queue.size, 0
    time = due[last]
    while 2 * place + 1 < last:
        child = 2 * place + 1
        child += due[child + 1] < due[child]
        if due[child] >= time:
            break
        due[place], rows[place] = due[child], rows[child]
        place = child
    due[place], rows[place] = time, rows[last]
    rows[last] = row
    return earliest, row
