"""One module for each kind of move. A move proposes; `plan` says when, and counts what is accepted."""
