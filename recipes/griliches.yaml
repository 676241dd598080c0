# Kripfganz and Kiviet (2021), section 5.1: specification A, with C as a variant.
format: 1
title: Ability and the wages of very young men
data:
  path: ../examples/data/griliches.csv
  labels: {lw: Log wage, iq: IQ score, kww: KWW score, s: Schooling, expr: Experience, tenure: Tenure,
           rns: South, smsa: Metropolitan, year: Year, age: Age, mrt: Married}
model:
  label: Specification A
  outcome: lw
  endogenous: [iq]
  instruments: [age, mrt]
  controls: [s, expr, tenure, rns, smsa, C(year)]
variants:
  kww:
    label: Specification C
    endogenous: [kww]
    instruments: [iq]
    controls: [s, expr, tenure, rns, smsa, C(year), age, mrt]
diagnostics:
  # Measurement error in an ability score makes its correlation with the error negative.
  kls: {range: [-0.75, 0.75], plausible: [-0.4, 0], coefficients: [s]}
expect:
  tsls.coef.iq: {value: -0.0948902, label: 2SLS coefficient on IQ, source: &paper Kripfganz and Kiviet (2021)}
  tsls.se.iq: {value: 0.0436835, label: Its standard error, source: *paper}
  tsls.coef.s: {value: 0.3397121, label: 2SLS coefficient on schooling, source: *paper}
  first_stage.f.iq: {value: 2.72, label: First-stage F, source: *paper}
  overid.statistic: {value: 1.39, label: Sargan statistic, source: *paper}
  kls.union.iq.1: {value: 0.021, label: Upper end of the KLS union for IQ, source: *paper}
  kww.tsls.coef.kww: {value: 0.028, label: "C: 2SLS coefficient on KWW", source: *paper}
  kww.first_stage.f.kww: {value: 46.1, label: "C: first-stage F", source: *paper}
  kww.dwh.tests.kww.f.statistic: {value: 8.68, label: "C: Durbin–Wu–Hausman F", source: *paper}
  kww.kls.exclusion.iq.peak: {value: -0.318, label: "C: peak of the exclusion test", source: *paper}
