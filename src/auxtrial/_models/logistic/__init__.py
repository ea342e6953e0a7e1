"""Two binary outcomes under the paper's logistic prior. Trials are tables of counts."""
