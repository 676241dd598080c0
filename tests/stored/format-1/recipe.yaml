format: 1
title: A stored recipe
authors: [The reportgen developers]
data:
  path: griliches.csv
  derive: {age2: age ** 2}
  filter: age >= 16
  labels: {lw: Log wage}
model:
  outcome: lw
  endogenous: [iq]
  instruments: [age, mrt]
  controls: [s, expr, tenure, rns, smsa, C(year)]
  vcov: iid
  small: true
  focus: iq
variants:
  kww:
    label: KWW as proxy
    endogenous: [kww]
    instruments: [iq]
    controls: [s, tenure:age]
    absorb: [year]
    weights: {column: age2, kind: analytic}
    vcov: {cluster: [age]}
diagnostics:
  contamination: {groups: {Place: [rns, smsa]}}
  dwh: {draws: 99, bootstrap: semiparametric, extended: true}
  kls: {range: [-0.5, 0.5], plausible: [-0.4, 0], step: 0.25, vary: iq, fixed: {}, at: [0], rcr: true,
        reset: {fitted: [2]}, exclusion: [age2], direct_effects: {mrt: [0, 0.01]}}
  rmin: {hypotheses: ["s = 0"], suspects: [[iq], [iq, s]], draws: 99}
level: 0.95
seed: 1
report: {table_prefix: A, after: {kls: "The union is {{ kls.union.iq }}."}}
expect: {tsls.coef.iq: -0.095}
alerts: [{figure: n, below: 700}]
