# One broken line for each marker. Transforms, clipping and the penalty are chosen for you.
data:
  path: ../sample_data/pima_train.csv
  test: ../sample_data/pima_test.csv
  outcome: type
  case: Yes
  markers: [npreg, glu, bp, skin, bmi, ped, age]
method: additive
threshold:
  specificity: 0.90
