"""Files and data frames as tables of cells, and cells as numbers, dates and labels. Nothing here knows of epidemics."""
