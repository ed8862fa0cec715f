"""What the words in a column's name suggest."""

# Under these names a 1 or a yes says nothing about who is ill; under the next, it may mean "well".
KINDS = {"type", "class", "group", "category", "label", "arm"}
WELL = {"control", "controls", "ctrl", "healthy", "normal", "benign", "alive", "survived"}
OUTCOMES = KINDS | {"outcome", "status", "diagnosis", "dx", "disease", "diseased", "case"}
OUTCOMES |= {"cancer", "carrier", "event", "target", "y", "response", "malignant"}
TRAITS = {"sex", "gender", "male", "female", "smoker", "smoking", "menopause"}
CENTERS = {"center", "centre", "site", "hospital", "clinic", "institution", "cohort"}
SUBJECTS = {"subject", "patient", "participant", "record", "donor", "mrn", "pid", "seqn"}
SUBJECTS |= {"subjid", "usubjid", "subjectid", "patientid", "recordid", "person", "individual"}
SAMPLES = {"sample", "specimen", "sampleid"}
# What an instrument or a database adds for its own use.
EQUIPMENT = {"plate", "slide", "well", "batch", "run", "subarray", "scanner", "lot", "block"}
EQUIPMENT |= {"plateid", "slideid", "wellid", "location", "instrument", "carrier", "job", "assay"}
BOOKKEEPING = (EQUIPMENT - {"carrier", "assay", "well", "run", "job", "block"}) | {"qc", "redcap"}
BOOKKEEPING |= {"dilution", "replicate", "rep", "visit", "timepoint"}
