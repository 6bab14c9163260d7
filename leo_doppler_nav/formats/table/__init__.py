"""The measurement table, as programs and spreadsheets write it."""
