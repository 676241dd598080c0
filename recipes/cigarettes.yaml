# Cigarette demand in 48 states in 1985 and 1995. With two periods, state and year effects give the
# estimates of Stock and Watson's regression in ten-year differences.
format: 1
title: The price elasticity of cigarette demand
data:
  path: ../examples/data/cigarettes.csv
  derive:
    lpacks: log(packs)
    lprice: log(price / cpi)
    lincome: log(income / population / cpi)
    salestax: (taxs - tax) / cpi
    cigtax: tax / cpi
  labels: {lpacks: Log packs per head, lprice: Log real price, lincome: Log real income, salestax: Sales tax,
           cigtax: Cigarette tax, state: State, year: Year}
model:
  label: Both taxes
  outcome: lpacks
  endogenous: [lprice]
  instruments: [salestax, cigtax]
  controls: [lincome]
  absorb: [state, year]
  vcov: {cluster: [state]}
variants:
  sales: {label: Sales tax, instruments: [salestax]}
  excise: {label: Cigarette tax, instruments: [cigtax]}
expect:
  tsls.coef.lprice: {value: -1.20, label: "Elasticity, both taxes", source: &book "Stock and Watson, table 12.1"}
  sales.tsls.coef.lprice: {value: -0.94, label: "Elasticity, sales tax", source: *book}
  excise.tsls.coef.lprice: {value: -1.34, label: "Elasticity, cigarette tax", source: *book}
