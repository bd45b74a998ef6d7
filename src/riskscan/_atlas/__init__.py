"""From posterior draws to the tables of an atlas, and the answers about named sites."""
