"""Tables of records, from files and from memory."""
