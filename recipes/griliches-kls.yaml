# Kripfganz and Kiviet (2021), section 5: specifications A to E, with the options behind their figures.
format: 1
title: Instrument-free inference on the return to ability
data:
  path: ../examples/data/griliches.csv
  labels: {lw: Log wage, iq: IQ score, kww: KWW score, s: Schooling, expr: Experience, tenure: Tenure,
           rns: South, smsa: Metropolitan, year: Year, age: Age, mrt: Married,
           "expr:expr": Experience squared, "tenure:tenure": Tenure squared, "age:age": Age squared}
model:
  label: Specification C
  outcome: lw
  endogenous: [kww]
  instruments: [iq]
  controls: [s, expr, tenure, rns, smsa, C(year), age, mrt]
  small: false  # the paper's KLS and Conley intervals carry no small-sample correction
diagnostics:
  picture: false
  strength: false
  robust_sets: false
  inference: false
  overid: false
  sensitivity: false
  contamination: false
  mpb: false
  dwh: false
  rmin: false
  heteroskedasticity: false
  influence: false
  kls:
    <<: &ranges {range: [-0.75, 0.75], plausible: [-0.4, 0]}
    coefficients: [s, age]
    direct_effects: {iq: [0, 0.009]}
    exclusion: [expr:expr, tenure:tenure, age:age, expr:tenure, expr:age, tenure:age]
variants:
  a:
    label: Specification A
    endogenous: [iq]
    instruments: [age, mrt]
    diagnostics:
      kls: {<<: *ranges, coefficients: [s], at: [-0.4, 0]}
  b:
    label: Specification B
    endogenous: [iq]
    instruments: []
    small: true
    diagnostics:
      kls: {<<: *ranges, coefficients: [s, expr, tenure, age, mrt], reset: true}
  d:
    label: Specification D
    instruments: []
    controls: &interacted [s, expr, tenure, rns, smsa, C(year), age, mrt, tenure:age]
    small: true
    diagnostics:
      kls:
        <<: *ranges
        combinations: [tenure + 18 * tenure:age, tenure + 24 * tenure:age, tenure + 30 * tenure:age]
        hypotheses:
          - tenure + 18 * tenure:age = expr
          - tenure + 24 * tenure:age = expr
          - tenure + 30 * tenure:age = expr
        reset: {fitted: [2, 3, 4], regressors: [2, 3]}
        heteroskedasticity:
          regressors: true
          lists: [[iq], [expr:expr, tenure:tenure, age:age, expr:tenure, expr:age]]
          minimum_p: true
        rcr: true
  e:
    label: Specification E
    endogenous: [iq, kww]
    instruments: []
    controls: *interacted
    focus: s
    small: true
    diagnostics:
      kls:
        <<: *ranges
        vary: kww
        coefficients: [iq]
        slices: [{iq: -0.4}, {iq: -0.2}]
        surface: {iq: [-0.4, 0], kww: [-0.4, 0]}
report:
  details: [a, b, d, e]
expect:
  kls.union.kww.0: {value: 0.001, label: "C: KLS union for KWW, lower end", source: &paper Kripfganz and Kiviet (2021)}
  kls.union.kww.1: {value: 0.041, label: "C: KLS union for KWW, upper end", source: *paper}
  kls.union.s.0: {value: -0.025, label: "C: KLS union for schooling, lower end", source: *paper}
  kls.union.s.1: {value: 0.046, label: "C: KLS union for schooling, upper end", source: *paper}
  kls.conley.union.kww.0: {value: -0.066, label: "C: Conley union for KWW, lower end", source: *paper}
  kls.conley.union.kww.1: {value: 0.044, label: "C: Conley union for KWW, upper end", source: *paper}
  a.kls.at.0.coef.iq: {value: 0.0178505, label: "A: KLS coefficient on IQ at −0.4", source: *paper}
  a.kls.at.0.se.iq: {value: 0.0015908, label: "A: its standard error", source: *paper}
  d.kls.rcr.lambda.35: {value: -4.1450, label: "D: Krauth's λ at −0.4", source: *paper}
  d.kls.rcr.delta.35: {value: -2.7802, label: "D: Oster's δ at −0.4", source: *paper}
