"""Tables in text files and workbooks, as rows of cells with their headers and units."""
