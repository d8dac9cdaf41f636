"""`epicohort serve`: every part of the service, under one parent that restarts and stops them."""
