"""Tables as people lay them out: headers, records and numbers."""
