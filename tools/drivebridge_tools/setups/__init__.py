"""A bridge's setup, on its way to another: `archive` is the file, `reading` asks a bridge, `plan` changes one."""
