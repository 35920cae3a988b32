"""Tables of people: member files, and records that are counted into deaths and exposure."""
