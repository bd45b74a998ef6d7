"""The config's typed models. They import nothing slow, since every cluster job loads them."""
