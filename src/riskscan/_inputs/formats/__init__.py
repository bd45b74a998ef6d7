"""Readers of file formats: text, workbooks, and the files of R, Stata, GIS and SaTScan."""
