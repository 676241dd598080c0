# Ashley and Parmeter (2019), table 1, on the non-oil countries of Mankiw, Romer and Weil (1992).
format: 1
title: Human capital and income across countries
data:
  path: ../examples/data/mrw.csv
  derive:
    ln_gdp: log(gdp85)
    ln_ngd: log(popgrowth / 100 + 0.05)
    ln_invest: log(invest / 100)
    ln_school: log(school / 100)
  filter: oil == 0
  labels: {ln_gdp: Log GDP per worker, ln_ngd: ln(n + g + δ), ln_invest: ln(I/GDP), ln_school: ln(School),
           oil: Oil producer}
model:
  outcome: ln_gdp
  controls: [ln_ngd, ln_invest, ln_school]
  focus: ln_school
diagnostics:
  rmin:
    hypotheses: [ln_school = 0, ln_school + ln_invest + ln_ngd = 0]
    suspects: [[ln_ngd], [ln_invest], [ln_school], [ln_invest, ln_school], [ln_ngd, ln_invest, ln_school]]
    regions: true
report:
  after:
    reproduction: >
      These figures are values of *r*<sub>min</sub>. With one suspect they differ by about 0.01 at most, a
      fraction of a standard error.
      The paper's 0.65 for all three suspects comes from a random search and cannot be a minimum, since it
      exceeds the paper's own figure for two of them.
expect:
  rmin.tests.ln_school = 0.ln_school.rmin: {value: 0.45, label: "Schooling test; schooling suspect", source: &t1 "Ashley and Parmeter, table 1"}
  rmin.tests.ln_school = 0.ln_ngd.rmin: {value: 0.94, label: "Schooling test; population growth suspect", source: *t1}
  rmin.tests.ln_school = 0.ln_invest.rmin: {value: 0.57, label: "Schooling test; investment suspect", source: *t1}
  rmin.tests.ln_school = 0.ln_invest+ln_school.rmin: {value: 0.38, label: "Schooling test; both suspect", source: *t1}
  rmin.tests.ln_school = 0.ln_ngd+ln_invest+ln_school.rmin: {value: 0.65, label: "Schooling test; all three suspect", source: *t1}
  rmin.tests.ln_school + ln_invest + ln_ngd = 0.ln_ngd.rmin: {value: 0.11, label: "Test of the sum; population growth suspect", source: *t1}
