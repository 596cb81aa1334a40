"""Private: each file or wire format in one place, with its reader beside its writer."""
