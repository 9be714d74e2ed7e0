version: 1
environments:
  - key: staging
    name: Staging
    mode: test
segments:
  - name: buyers
    rules:
      operator: AND
      conditions:
        - field: properties.plan
          op: eq
          value: pro
        - field: events.purchase.count
          op: gte
          value: 2
          window: "30d"
    description: Bought twice
    source: profile
  - name: teams
    rules:
      operator: OR
      conditions:
        - field: plan
          op: in
          value:
            - team
    description: ""
    source: context
items:
  - key: checkout
    kind: flag
    type: boolean
    defaultValue: true
    halted: true
    environments:
      development:
        defaultValue: true
        rules: []
      staging:
        defaultValue: true
        rules: []
  - key: experiment
    kind: flag
    type: string
    defaultValue: none
    rules:
      - variants:
          - name: a
            weight: 1
            value: a
          - name: b
            weight: 2
            value: b
          - name: c
            weight: 1
            value: c
        bucketBy: app_version
        salt: spring
  - key: greeting
    kind: config
    type: string
    defaultValue: "Grüße, 世界: NO 007"
  - key: internal
    kind: config
    type: number
    serverOnly: true
    defaultValue: 7
  - key: limit
    kind: config
    type: int
    description: Exports a day
    defaultValue: 10
    rules:
      - if:
          $segment: buyers
        value: 500
      - if:
          $segment: teams
        value: 4611686018427387904
    environments:
      development:
        defaultValue: 3
        rules: []
  - key: ratio
    kind: config
    type: float
    defaultValue: 0.5
    rules:
      - if:
          field: app_version
          $semverGte: "2.4"
        value: 1.5
        reason: new_app
  - key: retired
    kind: config
    type: boolean
    defaultValue: true
    rules:
      - value: false
    archived: true
  - key: rollout
    kind: flag
    type: boolean
    defaultValue: false
    rules:
      - rolloutPercent: 50
        value: true
  - key: theme
    kind: config
    type: json
    jsonSchema:
      type: object
    defaultValue:
      sizes:
        - 1
        - null
