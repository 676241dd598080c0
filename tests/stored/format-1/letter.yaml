format: 1
recipe: recipe.yaml
reviewers:
  - name: Referee (invented)
    comments:
      - comment: Are the instruments weak?
        reply: The estimate is {{ tsls.coef.iq }}.
        concern: weak instruments
        variants: {north: {restrict: rns == 0}}
        exhibits: [kls]
