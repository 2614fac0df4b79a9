"""Tables as people and spreadsheets write them: rows, headings, numbers and dates."""
