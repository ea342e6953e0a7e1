# Writes made_up.sas7bdat, since no Python library writes the format: Rscript make_sas_file.R
haven::write_sas(
  data.frame(
    USUBJID = c("S-1", "S-2", "S-3", "S-4"),
    ARM = c("Placebo", "Médicament", "Placebo", "Médicament"),
    ENTRY = as.Date(c("2024-01-01", "2024-01-11", "2024-02-01", "2024-03-01")),
    PRIMARY_DATE = as.Date(c("2024-01-31", "2024-04-19", "2024-03-01", "2024-03-10")),
    PRIMARY_EVENT = c(1, 0, 0, 1),
    AUXILIARY_TIME = c(12.5, 100, 30, 4),
    AUXILIARY_EVENT = c(1, 0, 0, 1),
    PRIMARY = c(0, 1, NA, 0),
    AUXILIARY = c("N", "Y", "Y", "")
  ),
  "made_up.sas7bdat"
)
