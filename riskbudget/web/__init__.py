"""`riskbudget ui`: a local page over the results database. Nothing else imports Flask or Waitress."""
