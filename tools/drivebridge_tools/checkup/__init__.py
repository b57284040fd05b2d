"""Holds a real drive against all that the bridge assumes. It uses nothing but the JSON commands. See docs/checkup.md.

`examination` does the reading, and has `values`, `status`, `own_facts` and `line` judge it. `keypad` and `stop_tests`
need a person. All add to one `record.Record`, which `page` shows and `archive` stores, as far as `privacy` allows.
"""
