"""Typed config models. They import nothing heavy, since every cluster job reads them."""
