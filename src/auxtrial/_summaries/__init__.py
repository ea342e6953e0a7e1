"""What a rule may see of a trial. Outcome types and rules meet only here."""
