"""Workbooks to enter records in, and results as workbooks."""
