# Three of thirty measurements of a breast mass, chosen anew in every fold.
data:
  path: ../sample_data/breast_cancer.csv
  outcome: diagnosis
  case: malignant
  markers: {matching: ["*"]}
panel:
  size: 3
method: additive
threshold:
  specificity: 0.95
