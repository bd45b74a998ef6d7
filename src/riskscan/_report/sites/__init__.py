"""What the report says of each site, and the site's own page for residents."""
