# Generated from the Rust types by `make crd`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: forecastruns.wherecast.io
spec:
  group: wherecast.io
  names:
    kind: ForecastRun
    plural: forecastruns
    singular: forecastrun
  scope: Namespaced
  versions:
  - additionalPrinterColumns:
    - jsonPath: .status.phase
      name: Phase
      type: string
    - jsonPath: .status.facts.cells
      name: Cells
      type: integer
    - jsonPath: .status.progress
      name: Progress
      type: string
    - jsonPath: .status.errorVsNaive
      name: Error vs naive
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A backtested forecast for every cell of a map, made from raw geolocated events.
        properties:
          spec:
            description: >-
              Where the events are, how coarse space and time should be, and where the
              forecast goes.
            properties:
              evaluation:
                default: {}
                description: Which part of history tests the forecasts.
                properties:
                  testStart:
                    description: "The backtest's first origin, in `time.zone`. Default: the start of the last 10% of history."
                    nullable: true
                    type: string
                type: object
                x-kubernetes-preserve-unknown-fields: true
              horizon:
                default: 1
                description: How many buckets ahead to forecast.
                format: int64
                maximum: 100000.0
                minimum: 1.0
                type: integer
              input:
                description: The files of events.
                properties:
                  columns:
                    default: {}
                    description: The names of the columns. Each is recognised when left out.
                    properties:
                      latitude:
                        description: Degrees north, on WGS 84.
                        nullable: true
                        type: string
                      longitude:
                        description: Degrees east, on WGS 84.
                        nullable: true
                        type: string
                      time:
                        description: When the event happened.
                        nullable: true
                        type: string
                    type: object
                    x-kubernetes-preserve-unknown-fields: true
                  dateOrder:
                    description: Which comes first in a date that ends with the year.
                    enum:
                    - dayFirst
                    - monthFirst
                    nullable: true
                    type: string
                  paths:
                    description: "Files, folders or globs: URLs such as `s3://bucket/key`, or paths relative to the spec's file."
                    items:
                      type: string
                    minItems: 1
                    type: array
                required:
                - paths
                type: object
                x-kubernetes-preserve-unknown-fields: true
              output:
                description: Where the results go.
                properties:
                  path:
                    description: "A folder: a URL such as `s3://bucket/prefix`, or a path relative to the spec's file."
                    type: string
                required:
                - path
                type: object
                x-kubernetes-preserve-unknown-fields: true
              scaling:
                default:
                  cellsPerShard: 2000
                  maxParallel: 16
                  megabytesPerShard: 1000
                description: How the work is divided. Results do not depend on it.
                properties:
                  cellsPerShard:
                    default: 2000
                    description: The most cells that one features, glm or predict task takes.
                    format: int64
                    maximum: 1000000.0
                    minimum: 1.0
                    type: integer
                  maxParallel:
                    default: 16
                    description: The most tasks that run at once.
                    format: int64
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                  megabytesPerShard:
                    default: 1000
                    description: About how much uncompressed input one preprocess task takes.
                    format: int64
                    maximum: 1000000.0
                    minimum: 1.0
                    type: integer
                type: object
                x-kubernetes-preserve-unknown-fields: true
              space:
                description: How the map is cut into cells.
                properties:
                  region:
                    description: A GeoJSON file of polygons. Events outside all of them are dropped.
                    nullable: true
                    type: string
                  s2Level:
                    description: "S2 cells of this level: 10 is about 9 km across, 13 about 1.1 km, and 15 about 280 m."
                    format: int64
                    maximum: 30.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
                x-kubernetes-preserve-unknown-fields: true
              storage:
                default: {}
                description: How object storage is reached.
                properties:
                  credentialsSecret:
                    description: |-
                      A Secret whose keys become the pods' environment, such as `AWS_ACCESS_KEY_ID`.
                      A local run uses its own environment instead.
                    nullable: true
                    type: string
                type: object
                x-kubernetes-preserve-unknown-fields: true
              target:
                default:
                  aggregate: count
                description: What is forecast for each cell and bucket.
                properties:
                  aggregate:
                    default: count
                    description: How the events of a cell and bucket become one value.
                    enum:
                    - count
                    - sum
                    - mean
                    - min
                    - max
                    type: string
                  column:
                    description: The column of numbers to aggregate. Every aggregate but `count` needs one.
                    nullable: true
                    type: string
                type: object
                x-kubernetes-preserve-unknown-fields: true
              time:
                description: How time is cut into buckets.
                properties:
                  bucket:
                    description: "The length of a bucket: a number and one of m, h, d, w or mo, as in `15m` or `1d`."
                    type: string
                  end:
                    description: "Events from here on are dropped, and the forecast begins. Default: where the data ends."
                    nullable: true
                    type: string
                  start:
                    description: "Earlier events are dropped. A date or a time, in `zone`. Default: where the data begins."
                    nullable: true
                    type: string
                  zone:
                    default: UTC
                    description: >-
                      The IANA zone of timestamps without an offset, and of days and calendar
                      features.
                    type: string
                required:
                - bucket
                type: object
                x-kubernetes-preserve-unknown-fields: true
            required:
            - input
            - output
            - space
            - time
            type: object
            x-kubernetes-preserve-unknown-fields: true
          status:
            description: How far a run has come.
            nullable: true
            properties:
              completionTime:
                description: When the run completed or failed.
                format: date-time
                nullable: true
                type: string
              conditions:
                default: []
                description: |-
                  `Complete`, `Failed`, `Stalled` and `Suspended`, and the milestones `Preprocessed`, `Trained`,
                  `Blended` and `Evaluated`.
                items:
                  description: >-
                    Condition contains details for one aspect of the current state of this API
                    Resource.
                  properties:
                    lastTransitionTime:
                      description: >-
                        lastTransitionTime is the last time the condition transitioned from one status
                        to another. This should be when the underlying condition changed.  If that is not
                        known, then using the time when the API field changed is acceptable.
                      format: date-time
                      type: string
                    message:
                      description: >-
                        message is a human readable message indicating details about the transition.
                        This may be an empty string.
                      type: string
                    observedGeneration:
                      description: >-
                        observedGeneration represents the .metadata.generation that the condition was
                        set based upon. For instance, if .metadata.generation is currently 12, but the
                        .status.conditions[x].observedGeneration is 9, the condition is out of date with
                        respect to the current state of the instance.
                      format: int64
                      type: integer
                    reason:
                      description: >-
                        reason contains a programmatic identifier indicating the reason for the
                        condition's last transition. Producers of specific condition types may define expected
                        values and meanings for this field, and whether the values are considered a
                        guaranteed API. The value should be a CamelCase string. This field may not be empty.
                      type: string
                    status:
                      description: status of the condition, one of True, False, Unknown.
                      type: string
                    type:
                      description: type of condition in CamelCase or in foo.example.com/CamelCase.
                      type: string
                  required:
                  - lastTransitionTime
                  - message
                  - reason
                  - status
                  - type
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
              errorVsNaive:
                description: "The backtest's RMSE against that of repeating the last value: -30% is 30% less error."
                nullable: true
                type: string
              facts:
                default: {}
                description: What the finished tasks reported.
                properties:
                  buckets:
                    description: The buckets of history.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  cellShards:
                    description: The number of features, glm and predict tasks.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  cells:
                    description: The cells that hold data.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  fallbacks:
                    description: The cells whose local model fell back to something simple.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  inputShards:
                    description: The number of preprocess tasks.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  inputs:
                    description: >-
                      A fingerprint of the input files and of the way they are read. All later work
                      is stored under it.
                    nullable: true
                    type: string
                  naiveRmse:
                    description: The same error for the forecast that repeats the last value.
                    format: double
                    nullable: true
                    type: number
                  rmse:
                    description: The root mean squared error of the backtest.
                    format: double
                    nullable: true
                    type: number
                  rowsDropped:
                    description: The rows that could not be used. The manifest gives the reasons.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  rowsKept:
                    description: The rows that went into the cube.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              observedGeneration:
                default: 0
                description: The generation of the spec that this status describes.
                format: int64
                type: integer
              phase:
                default: ""
                description: A summary for people. Programs should read the conditions.
                type: string
              progress:
                default: ""
                description: Finished tasks out of all that are known so far.
                type: string
              stages:
                default: []
                description: The progress of each stage.
                items:
                  description: The progress of one stage.
                  properties:
                    active:
                      description: How many of its pods are starting or running.
                      format: int64
                      minimum: 0.0
                      type: integer
                    finished:
                      description: The shards that have finished, as ranges.
                      type: string
                    name:
                      description: The stage.
                      type: string
                    tasks:
                      description: How many tasks it has, once that is known.
                      format: int64
                      minimum: 0.0
                      nullable: true
                      type: integer
                  required:
                  - active
                  - finished
                  - name
                  type: object
                type: array
              startTime:
                description: When the run started.
                format: date-time
                nullable: true
                type: string
            type: object
        required:
        - spec
        title: ForecastRun
        type: object
    served: true
    storage: true
    subresources:
      status: {}
