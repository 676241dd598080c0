format: 1
title: Returns to schooling
data:
  path: griliches.csv
model:
  outcome: lw
  endogenous: [iq]
  instruments: [med, kww]
  controls: [s, expr, smsa]
  vcov: robust
outcomes: [lw, tenure]
variants:
  single: {outcome: lw, instruments: [kww], partial: [C(year)], vcov: {cluster: [age]}}
diagnostics:
  balance: {variables: [rns]}
  dwh: {draws: 99}
  rmin: {draws: 99}
  sensitivity: {draws: 99, benchmarks: [smsa]}
  kls: {plausible: [-0.2, 0.2], step: 0.1}
report:
  details: [single]
