"""From the bytes of a CSV, TSV, xlsx or JSON file to headings and rows of cells."""
