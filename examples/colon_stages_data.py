"""The colon trial's three arms in two made-up stages: `python examples/colon_stages_data.py`.

It writes choice.csv and final.csv. The trial had no stages, and its data have no dates. Patients 1 to 465 stand for
stage 1, and the later ones of the arms that go on for stage 2.
"""

from colon_data import colon_patients

patients = colon_patients(("Obs", "Lev", "Lev+5FU"))[["id", "arm", "alive_5y", "recurrence_free_2y"]]
patients["stage"] = 1 + (patients["id"] > 465)
patients[patients["stage"] == 1].assign(alive_5y=None).to_csv("choice.csv", index=False)
patients[(patients["stage"] == 1) | (patients["arm"] != "Lev")].to_csv("final.csv", index=False)
