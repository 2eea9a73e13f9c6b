"""Tables as the user gave them, into the checked parts of a Population and a Timeline."""
