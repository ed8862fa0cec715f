# Sensitivity within six simulated centres: each marker is measured from its centre's controls.
data:
  path: ../sample_data/simulated_centers.csv
  outcome: outcome
  markers: [x1, x2, x3, x4]
  center: center
adjust:
  center: true
method:
  name: maxtpr
  specificity: 0.80
