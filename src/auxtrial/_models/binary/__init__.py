"""Binary primary and auxiliary outcomes. Trials are tables of counts, never rows of patients."""
