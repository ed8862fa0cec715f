# The same question as pima.yaml, with the method left to an inner validation.
data:
  path: ../sample_data/pima_train.csv
  test: ../sample_data/pima_test.csv
  outcome: type
  case: Yes
  markers: [npreg, glu, bp, skin, bmi, ped, age]
method:
  name: auto
  specificity: 0.90
