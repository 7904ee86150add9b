"""Reading what people save and type: encodings, tables and times."""
