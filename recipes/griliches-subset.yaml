# Kiviet and Pleus (2017), section 7: which of schooling and IQ is endogenous?
format: 1
title: Which regressors of a wage equation are endogenous?
data:
  path: ../examples/data/griliches.csv
  derive: {age2: age ** 2}
  labels: {lw: Log wage, iq: IQ score, kww: KWW score, s: Schooling, expr: Experience, tenure: Tenure,
           rns: South, smsa: Metropolitan, age: Age, age2: Age squared, mrt: Married, med: Mother's schooling}
model:
  outcome: lw
  endogenous: [s, iq]
  instruments: [age, age2, med, kww, mrt]
  controls: [expr, rns, tenure, smsa]
diagnostics:
  dwh: {extended: true}
expect:
  tsls.coef.s: {value: 0.1783, label: 2SLS coefficient on schooling, source: &t18 "Kiviet and Pleus, table 18"}
  tsls.coef.iq: {value: -0.0099, label: 2SLS coefficient on IQ, source: *t18}
  dwh.classifications.s.coef.s: {value: 0.1550, label: "Schooling, with IQ exogenous", source: *t18}
  dwh.tests.s.w.statistic: {value: 41.16, label: W for schooling, source: &t19 "Kiviet and Pleus, table 19"}
  dwh.tests.s.d.statistic: {value: 45.24, label: D for schooling, source: *t19}
  dwh.tests.s.t.statistic: {value: 46.74, label: T for schooling, source: *t19}
  dwh.tests.iq.w.statistic: {value: 2.72, label: W for IQ, source: *t19}
  dwh.tests.iq.d.statistic: {value: 3.12, label: D for IQ, source: *t19}
  dwh.tests.iq.t.statistic: {value: 2.88, label: T for IQ, source: *t19}
  dwh.tests.s+iq.w.statistic: {value: 46.87, label: W for both, source: *t19}
