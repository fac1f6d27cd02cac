"""The four CSP estimators and the steps they share."""
