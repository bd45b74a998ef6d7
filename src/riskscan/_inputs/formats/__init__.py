"""From bytes to a table or a map: text, workbooks, and the files of R, Stata, GIS and SaTScan."""
