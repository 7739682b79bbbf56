"""CSV, TSV and xlsx files as rows of cells, with their headers and units. Nothing here knows of SAR."""
