"""What the paper's two priors share: an effect on the auxiliary outcome, of which a fraction reaches the primary."""
