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
    - jsonPath: .status.liveErrorVsNaive
      name: Live vs naive
      priority: 1
      type: string
    - jsonPath: .metadata.creationTimestamp
      name: Age
      type: date
    - jsonPath: .status.conditions[?(@.type=="Ready")].reason
      name: Reason
      type: string
    - jsonPath: .status.conditions[?(@.type=="Ready")].message
      name: Message
      priority: 1
      type: string
    name: v1alpha1
    schema:
      openAPIV3Schema:
        description: A backtested forecast for every cell of a map, made from raw geolocated events.
        properties:
          spec:
            description: >-
              Says where the events are, how coarse space and time should be, and where the
              forecast goes.
            properties:
              covariates:
                description: Lists other data that may explain the target.
                items:
                  description: A covariate is other data that may explain the target.
                  properties:
                    end:
                      description: "Names the column of end times in a `schedule`. Default: detected."
                      nullable: true
                      type: string
                    input:
                      description: >-
                        Says where the covariate's files are and how to read them, with the same fields
                        as `input`.
                      properties:
                        columns:
                          description: |-
                            Gives each column as a name, a position from 1, or a list of those. A column that is left
                            out is detected.
                          properties:
                            day:
                              description: This column holds the day of the month.
                              x-kubernetes-preserve-unknown-fields: true
                            endLatitude:
                              description: This column holds the latitude at which a trip ended.
                              x-kubernetes-preserve-unknown-fields: true
                            endLongitude:
                              description: This column holds the longitude at which a trip ended.
                              x-kubernetes-preserve-unknown-fields: true
                            endPlace:
                              description: This column holds the id of the place at which a trip ended.
                              x-kubernetes-preserve-unknown-fields: true
                            endPoint:
                              description: This column holds the point at which a trip ended.
                              x-kubernetes-preserve-unknown-fields: true
                            endTime:
                              description: This column holds the time at which a trip ended.
                              x-kubernetes-preserve-unknown-fields: true
                            latitude:
                              description: This column holds degrees north, or y in `crs`.
                              x-kubernetes-preserve-unknown-fields: true
                            line:
                              description: |-
                                This column holds all points of a track, as WKT, WKB or a list of pairs. `time` is then a
                                list too, or the start.
                              x-kubernetes-preserve-unknown-fields: true
                            longitude:
                              description: This column holds degrees east, or x in `crs`.
                              x-kubernetes-preserve-unknown-fields: true
                            month:
                              description: This column holds the month, as a number or a name.
                              x-kubernetes-preserve-unknown-fields: true
                            place:
                              description: This column holds the id of a place.
                              x-kubernetes-preserve-unknown-fields: true
                            point:
                              description: This column holds both coordinates, as WKT, WKB or a pair.
                              x-kubernetes-preserve-unknown-fields: true
                            time:
                              description: This column holds the event's time or date.
                              x-kubernetes-preserve-unknown-fields: true
                            timeOfDay:
                              description: This column holds the hour or time of day that goes with a date.
                              x-kubernetes-preserve-unknown-fields: true
                            track:
                              description: This column holds the id of a track.
                              x-kubernetes-preserve-unknown-fields: true
                            week:
                              description: This column holds the ISO week of the year.
                              x-kubernetes-preserve-unknown-fields: true
                            year:
                              description: This column holds the year of a date that is in parts.
                              x-kubernetes-preserve-unknown-fields: true
                          type: object
                        crs:
                          description: |-
                            Names the system of the coordinates, as in `EPSG:2263`, or gives its PROJ string. `longitude`
                            is then x, and `latitude` y. Default: the file's own, or else WGS 84.
                          nullable: true
                          type: string
                        dateOrder:
                          description: |-
                            Says how to read a date such as 4/1/2014. It is needed only when no date in the input shows the
                            order.
                          enum:
                          - dayFirst
                          - monthFirst
                          nullable: true
                          type: string
                        dayStartHour:
                          description: >-
                            Says at which hour the files' dates begin. Earlier hours belong to the next
                            calendar day.
                          format: int64
                          maximum: 23.0
                          minimum: 0.0
                          type: integer
                        decimal:
                          description: |-
                            Says how to read a value such as 1,234. It is needed only when no number in a file shows the
                            decimal mark.
                          enum:
                          - point
                          - comma
                          nullable: true
                          type: string
                        encoding:
                          description: "Names the text encoding, such as `windows-1250`. Default: detected."
                          nullable: true
                          type: string
                        maxUnreadablePercent:
                          description: The run fails if more than this percentage of the rows cannot be read.
                          format: int64
                          maximum: 100.0
                          minimum: 0.0
                          type: integer
                        paths:
                          description: |-
                            Lists files, folders or globs, at s3://, gs:// or az:// or relative to the spec's file.
                            Single files may be at https://.
                          items:
                            pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                            type: string
                          minItems: 1
                          type: array
                        places:
                          description: "Names a file that locates place ids. Default: that of `space.places` or `space.zones`."
                          nullable: true
                          properties:
                            id:
                              description: "Names the property or column that holds the ids. Default: detected."
                              nullable: true
                              type: string
                            name:
                              description: >-
                                Names the property or column that holds the cells' names. Results gain the
                                column `name`.
                              nullable: true
                              type: string
                            path:
                              description: |-
                                Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
                                a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
                              type: string
                          type: object
                        pointOrder:
                          description: "Says how to read a pair such as (-74.0,40.7). Default: `lonLat`."
                          enum:
                          - lonLat
                          - latLon
                          nullable: true
                          type: string
                        where:
                          additionalProperties:
                            x-kubernetes-preserve-unknown-fields: true
                          description: "Keeps the rows that match, by column or Hive key: a value, a list, or any of `not`, `min` and `max`."
                          type: object
                        zone:
                          description: |-
                            Names the IANA zone that times without an offset are written in, such as `UTC`. Default:
                            `time.zone`.
                          nullable: true
                          pattern: ^[A-Za-z][-+/_A-Za-z0-9]*$
                          type: string
                      required:
                      - paths
                      type: object
                    kind:
                      description: Says what the covariate's rows describe.
                      enum:
                      - table
                      - schedule
                      - stream
                      - facts
                      type: string
                    known:
                      description: |-
                        A row is known `ahead` of its time, or only once that time is `past`. A table must say which.
                        Default: `past` for a stream, and `ahead` for the others.
                      enum:
                      - ahead
                      - past
                      nullable: true
                      type: string
                    name:
                      description: This name identifies the covariate's features in the metrics.
                      pattern: ^[^\s.,:;/]+$
                      type: string
                    period:
                      description: |-
                        Sets how long each row of a `table` holds, as in `1d`. Default: the usual time between its
                        first rows.
                      nullable: true
                      pattern: ^\s*0*[1-9][0-9]*\s*(m|min|h|H|d|D|w|W|mo)\s*$
                      type: string
                    reach:
                      description: "An event in a `schedule` has half its effect at this distance. Default: `500m`."
                      nullable: true
                      pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                      type: string
                    values:
                      description: |-
                        Lists the numeric columns to use. Default: all for `table` and `facts`, and none for
                        `schedule`.
                      items:
                        type: string
                      type: array
                  required:
                  - input
                  - kind
                  - name
                  type: object
                type: array
              deadlines:
                description: Limits how long the run may take, on Kubernetes.
                properties:
                  runSeconds:
                    description: "The run fails this long after it started or was last resumed. Default: never."
                    format: int64
                    maximum: 1000000000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  startupSeconds:
                    description: |-
                      The run fails when it has been `Stalled` for this long. Waiting behind other runs for a node
                      counts too.
                    format: int64
                    maximum: 1000000000.0
                    minimum: 1.0
                    type: integer
                type: object
              evaluation:
                description: Chooses the part of history that the backtest uses.
                properties:
                  stride:
                    description: "Sets the buckets from one origin to the next. `backtest.parquet` gains `origin`. Default: `horizon`."
                    format: int64
                    maximum: 100000.0
                    minimum: 1.0
                    nullable: true
                    type: integer
                  testStart:
                    description: |-
                      Sets the backtest's first origin, in `time.zone`. Default: the start of the last 10% of
                      history.
                    nullable: true
                    pattern: ^[-+]?[0-9]{4,6}-?(0[1-9]|1[0-2])-?(0[1-9]|[12][0-9]|3[01])
                    type: string
                type: object
              extract:
                description: Writes extra tables, for people who train their own models.
                properties:
                  clusters:
                    description: Configures the `clusters` table.
                    properties:
                      maxDistance:
                        description: Two events are neighbours only within this distance of each other.
                        pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                        type: string
                      maxTime:
                        description: Two events are neighbours only within this time of each other.
                        pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                        type: string
                      minEvents:
                        description: An event with this many neighbours, counting itself, is at a cluster's core.
                        format: int64
                        maximum: 1000000.0
                        minimum: 1.0
                        type: integer
                    type: object
                  companions:
                    description: Configures the `companions` table.
                    properties:
                      maxDistance:
                        description: Two tracks meet where a point of each is within this distance of the other.
                        pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                        type: string
                      maxTime:
                        description: The two points must also be within this time of each other.
                        pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                        type: string
                    type: object
                  hours:
                    description: Configures the `hours` table.
                    properties:
                      keep:
                        description: Keeps the events in these hours of the day, in `time.zone`.
                        items:
                          format: int64
                          maximum: 23.0
                          minimum: 0.0
                          type: integer
                        type: array
                    type: object
                  kinds:
                    description: >-
                      Lists the tables that a run writes besides its forecast. See the page on
                      extracts.
                    items:
                      description: Names a table that a run can extract.
                      enum:
                      - speeds
                      - od
                      - transitions
                      - stays
                      - turns
                      - matches
                      - companions
                      - clusters
                      - hours
                      - windows
                      - totals
                      - timeline
                      - features
                      type: string
                    type: array
                  turns:
                    description: Configures the `turns` table.
                    properties:
                      minDegrees:
                        description: A turn changes the heading by at least this many degrees.
                        format: double
                        maximum: 180.0
                        minimum: 1.0
                        type: number
                    type: object
                  windows:
                    description: Configures the `windows` table.
                    properties:
                      buckets:
                        description: A window spans this many buckets.
                        format: int64
                        maximum: 100000.0
                        minimum: 1.0
                        type: integer
                    type: object
                type: object
              groupBy:
                description: >-
                  Names columns, such as the kind of crime, each of whose values is forecast
                  apart. Results gain them.
                items:
                  type: string
                type: array
              holidays:
                description: Chooses the holidays.
                properties:
                  country:
                    description: |-
                      Uses the public holidays of the country with this ISO code, or `none`. Default: the country
                      of `time.zone`.
                    nullable: true
                    type: string
                  dates:
                    description: Adds further holidays, as in `2024-12-24`.
                    items:
                      pattern: ^[-+]?[0-9]{4,6}-?(0[1-9]|1[0-2])-?(0[1-9]|[12][0-9]|3[01])
                      type: string
                    type: array
                  region:
                    description: "Uses the holidays of a state or province, such as `NJ`. Default: those that most of the country has."
                    nullable: true
                    type: string
                type: object
              horizon:
                description: The forecast looks this many buckets ahead.
                format: int64
                maximum: 100000.0
                minimum: 1.0
                type: integer
              hotspots:
                description: Configures the search for places and times where values cluster beyond chance.
                properties:
                  against:
                    description: >-
                      A place is hot against the whole study `area`, or against what is `usual` there
                      at that time.
                    enum:
                    - area
                    - usual
                    nullable: true
                    type: string
                  enabled:
                    description: Turns the search for hot spots on or off.
                    type: boolean
                  falseDiscoveryRate:
                    description: This share of the significant hot spots may be due to chance.
                    format: double
                    maximum: 0.5
                    minimum: 0.0001
                    type: number
                  listAll:
                    description: |-
                      Lists every cell and bucket. Default: all if there are at most 250,000, and otherwise only
                      the significant ones.
                    type: boolean
                type: object
              input:
                description: Says where the event files are and how to read them.
                properties:
                  columns:
                    description: |-
                      Gives each column as a name, a position from 1, or a list of those. A column that is left
                      out is detected.
                    properties:
                      day:
                        description: This column holds the day of the month.
                        x-kubernetes-preserve-unknown-fields: true
                      endLatitude:
                        description: This column holds the latitude at which a trip ended.
                        x-kubernetes-preserve-unknown-fields: true
                      endLongitude:
                        description: This column holds the longitude at which a trip ended.
                        x-kubernetes-preserve-unknown-fields: true
                      endPlace:
                        description: This column holds the id of the place at which a trip ended.
                        x-kubernetes-preserve-unknown-fields: true
                      endPoint:
                        description: This column holds the point at which a trip ended.
                        x-kubernetes-preserve-unknown-fields: true
                      endTime:
                        description: This column holds the time at which a trip ended.
                        x-kubernetes-preserve-unknown-fields: true
                      latitude:
                        description: This column holds degrees north, or y in `crs`.
                        x-kubernetes-preserve-unknown-fields: true
                      line:
                        description: |-
                          This column holds all points of a track, as WKT, WKB or a list of pairs. `time` is then a
                          list too, or the start.
                        x-kubernetes-preserve-unknown-fields: true
                      longitude:
                        description: This column holds degrees east, or x in `crs`.
                        x-kubernetes-preserve-unknown-fields: true
                      month:
                        description: This column holds the month, as a number or a name.
                        x-kubernetes-preserve-unknown-fields: true
                      place:
                        description: This column holds the id of a place.
                        x-kubernetes-preserve-unknown-fields: true
                      point:
                        description: This column holds both coordinates, as WKT, WKB or a pair.
                        x-kubernetes-preserve-unknown-fields: true
                      time:
                        description: This column holds the event's time or date.
                        x-kubernetes-preserve-unknown-fields: true
                      timeOfDay:
                        description: This column holds the hour or time of day that goes with a date.
                        x-kubernetes-preserve-unknown-fields: true
                      track:
                        description: This column holds the id of a track.
                        x-kubernetes-preserve-unknown-fields: true
                      week:
                        description: This column holds the ISO week of the year.
                        x-kubernetes-preserve-unknown-fields: true
                      year:
                        description: This column holds the year of a date that is in parts.
                        x-kubernetes-preserve-unknown-fields: true
                    type: object
                  crs:
                    description: |-
                      Names the system of the coordinates, as in `EPSG:2263`, or gives its PROJ string. `longitude`
                      is then x, and `latitude` y. Default: the file's own, or else WGS 84.
                    nullable: true
                    type: string
                  dateOrder:
                    description: |-
                      Says how to read a date such as 4/1/2014. It is needed only when no date in the input shows the
                      order.
                    enum:
                    - dayFirst
                    - monthFirst
                    nullable: true
                    type: string
                  dayStartHour:
                    description: >-
                      Says at which hour the files' dates begin. Earlier hours belong to the next
                      calendar day.
                    format: int64
                    maximum: 23.0
                    minimum: 0.0
                    type: integer
                  decimal:
                    description: |-
                      Says how to read a value such as 1,234. It is needed only when no number in a file shows the
                      decimal mark.
                    enum:
                    - point
                    - comma
                    nullable: true
                    type: string
                  encoding:
                    description: "Names the text encoding, such as `windows-1250`. Default: detected."
                    nullable: true
                    type: string
                  maxUnreadablePercent:
                    description: The run fails if more than this percentage of the rows cannot be read.
                    format: int64
                    maximum: 100.0
                    minimum: 0.0
                    type: integer
                  paths:
                    description: |-
                      Lists files, folders or globs, at s3://, gs:// or az:// or relative to the spec's file.
                      Single files may be at https://.
                    items:
                      pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                      type: string
                    minItems: 1
                    type: array
                  places:
                    description: "Names a file that locates place ids. Default: that of `space.places` or `space.zones`."
                    nullable: true
                    properties:
                      id:
                        description: "Names the property or column that holds the ids. Default: detected."
                        nullable: true
                        type: string
                      name:
                        description: >-
                          Names the property or column that holds the cells' names. Results gain the
                          column `name`.
                        nullable: true
                        type: string
                      path:
                        description: |-
                          Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
                          a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
                        type: string
                    type: object
                  pointOrder:
                    description: "Says how to read a pair such as (-74.0,40.7). Default: `lonLat`."
                    enum:
                    - lonLat
                    - latLon
                    nullable: true
                    type: string
                  where:
                    additionalProperties:
                      x-kubernetes-preserve-unknown-fields: true
                    description: "Keeps the rows that match, by column or Hive key: a value, a list, or any of `not`, `min` and `max`."
                    type: object
                  zone:
                    description: |-
                      Names the IANA zone that times without an offset are written in, such as `UTC`. Default:
                      `time.zone`.
                    nullable: true
                    pattern: ^[A-Za-z][-+/_A-Za-z0-9]*$
                    type: string
                required:
                - paths
                type: object
              models:
                description: Chooses the models, and how they are combined.
                properties:
                  blend:
                    description: Configures how the models' forecasts are combined.
                    properties:
                      kind:
                        description: Chooses the kind of blender.
                        enum:
                        - weights
                        - boostedTrees
                        type: string
                      parameters:
                        description: Sets LightGBM's parameters for `boostedTrees`, under its own names.
                        properties:
                          bagging_fraction:
                            x-kubernetes-preserve-unknown-fields: true
                          bagging_freq:
                            x-kubernetes-preserve-unknown-fields: true
                          extra_trees:
                            x-kubernetes-preserve-unknown-fields: true
                          feature_fraction:
                            x-kubernetes-preserve-unknown-fields: true
                          feature_fraction_bynode:
                            x-kubernetes-preserve-unknown-fields: true
                          lambda_l1:
                            x-kubernetes-preserve-unknown-fields: true
                          lambda_l2:
                            x-kubernetes-preserve-unknown-fields: true
                          learning_rate:
                            x-kubernetes-preserve-unknown-fields: true
                          max_bin:
                            x-kubernetes-preserve-unknown-fields: true
                          max_delta_step:
                            x-kubernetes-preserve-unknown-fields: true
                          max_depth:
                            x-kubernetes-preserve-unknown-fields: true
                          min_data_in_bin:
                            x-kubernetes-preserve-unknown-fields: true
                          min_data_in_leaf:
                            x-kubernetes-preserve-unknown-fields: true
                          min_gain_to_split:
                            x-kubernetes-preserve-unknown-fields: true
                          min_sum_hessian_in_leaf:
                            x-kubernetes-preserve-unknown-fields: true
                          num_iterations:
                            x-kubernetes-preserve-unknown-fields: true
                          num_leaves:
                            x-kubernetes-preserve-unknown-fields: true
                          path_smooth:
                            x-kubernetes-preserve-unknown-fields: true
                          poisson_max_delta_step:
                            x-kubernetes-preserve-unknown-fields: true
                          seed:
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      search:
                        description: Tries other parameters for `boostedTrees`.
                        nullable: true
                        properties:
                          folds:
                            description: Each trial is scored on this many windows.
                            format: int64
                            maximum: 20.0
                            minimum: 1.0
                            type: integer
                          parameters:
                            description: Lists the values to try for each of LightGBM's parameters.
                            properties:
                              bagging_fraction:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              bagging_freq:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              extra_trees:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              feature_fraction:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              feature_fraction_bynode:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              lambda_l1:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              lambda_l2:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              learning_rate:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_bin:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_delta_step:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_depth:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_data_in_bin:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_data_in_leaf:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_gain_to_split:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_sum_hessian_in_leaf:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              num_iterations:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              num_leaves:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              path_smooth:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              poisson_max_delta_step:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              seed:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                            type: object
                          trials:
                            description: "Tries this many combinations, drawn at random. Default: the whole grid."
                            format: int64
                            maximum: 1000.0
                            minimum: 1.0
                            nullable: true
                            type: integer
                        required:
                        - parameters
                        type: object
                    type: object
                  effort:
                    description: "Trades time for accuracy. Default: `balanced`."
                    enum:
                    - fast
                    - balanced
                    - best
                    type: string
                  external:
                    description: >-
                      Lists tables of other tools' forecasts. Each is backtested, and blended in
                      where it helps.
                    items:
                      description: An external model is a table of the forecasts that another tool has made.
                      properties:
                        name:
                          description: The backtest has a column of this name.
                          maxLength: 1000
                          pattern: ^[^\s.,:;/]+$
                          type: string
                        path:
                          description: |-
                            Names a file, a folder or a glob. Its columns are `cell`, `time`, `horizon` and `forecast`,
                            and those of any targets and groups.
                          pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                          type: string
                      required:
                      - name
                      - path
                      type: object
                    maxItems: 8
                    type: array
                  global:
                    description: Configures the global model, which is one model for all cells.
                    properties:
                      features:
                        description: Chooses the features that the trees see.
                        enum:
                        - all
                        - calendar
                        type: string
                      kind:
                        description: Chooses the kind of tree ensemble.
                        enum:
                        - boostedTrees
                        - randomForest
                        type: string
                      parameters:
                        description: |-
                          Sets LightGBM's parameters, under its own names. Giving `num_iterations` turns early
                          stopping off.
                        properties:
                          bagging_fraction:
                            x-kubernetes-preserve-unknown-fields: true
                          bagging_freq:
                            x-kubernetes-preserve-unknown-fields: true
                          extra_trees:
                            x-kubernetes-preserve-unknown-fields: true
                          feature_fraction:
                            x-kubernetes-preserve-unknown-fields: true
                          feature_fraction_bynode:
                            x-kubernetes-preserve-unknown-fields: true
                          lambda_l1:
                            x-kubernetes-preserve-unknown-fields: true
                          lambda_l2:
                            x-kubernetes-preserve-unknown-fields: true
                          learning_rate:
                            x-kubernetes-preserve-unknown-fields: true
                          max_bin:
                            x-kubernetes-preserve-unknown-fields: true
                          max_delta_step:
                            x-kubernetes-preserve-unknown-fields: true
                          max_depth:
                            x-kubernetes-preserve-unknown-fields: true
                          min_data_in_bin:
                            x-kubernetes-preserve-unknown-fields: true
                          min_data_in_leaf:
                            x-kubernetes-preserve-unknown-fields: true
                          min_gain_to_split:
                            x-kubernetes-preserve-unknown-fields: true
                          min_sum_hessian_in_leaf:
                            x-kubernetes-preserve-unknown-fields: true
                          num_iterations:
                            x-kubernetes-preserve-unknown-fields: true
                          num_leaves:
                            x-kubernetes-preserve-unknown-fields: true
                          path_smooth:
                            x-kubernetes-preserve-unknown-fields: true
                          poisson_max_delta_step:
                            x-kubernetes-preserve-unknown-fields: true
                          seed:
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      refit:
                        description: |-
                          Lets the model also learn from the validation window and the test window, once each has
                          passed.
                        type: boolean
                      rows:
                        description: |-
                          The model trains on at most this many rows, sampled from all cells and buckets. While it is
                          left at its default, `effort` scales it.
                        format: int64
                        maximum: 20000000.0
                        minimum: 1000.0
                        type: integer
                      search:
                        description: Tries other parameters, each trial as a task of its own.
                        nullable: true
                        properties:
                          folds:
                            description: Each trial is scored on this many windows.
                            format: int64
                            maximum: 20.0
                            minimum: 1.0
                            type: integer
                          parameters:
                            description: Lists the values to try for each of LightGBM's parameters.
                            properties:
                              bagging_fraction:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              bagging_freq:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              extra_trees:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              feature_fraction:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              feature_fraction_bynode:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              lambda_l1:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              lambda_l2:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              learning_rate:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_bin:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_delta_step:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              max_depth:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_data_in_bin:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_data_in_leaf:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_gain_to_split:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              min_sum_hessian_in_leaf:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              num_iterations:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              num_leaves:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              path_smooth:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              poisson_max_delta_step:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                              seed:
                                items:
                                  x-kubernetes-preserve-unknown-fields: true
                                type: array
                            type: object
                          trials:
                            description: "Tries this many combinations, drawn at random. Default: the whole grid."
                            format: int64
                            maximum: 1000.0
                            minimum: 1.0
                            nullable: true
                            type: integer
                        required:
                        - parameters
                        type: object
                      workers:
                        description: |-
                          This many tasks share the rows and train together. It is the only task count that affects
                          results.
                        format: int64
                        maximum: 16.0
                        minimum: 1.0
                        type: integer
                    type: object
                  historyFrom:
                    description: |-
                      Names the output of an earlier run. The models are trained afresh, on the input and on the
                      history that this output has kept of files which are no longer in the input.
                    nullable: true
                    pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                    type: string
                  local:
                    description: |-
                      Lists the local models, which are fitted to each cell. Their columns are `glm`, `glm2` and
                      so on. Default: `ridge` on the profile, with 8 lags and a penalty of 30.
                    items:
                      description: A local model is fitted to each cell on its own.
                      properties:
                        calendar:
                          description: Lets `rls`, `ridge` and `randomForest` also see the time within each season.
                          type: boolean
                        forgetting:
                          description: |-
                            Sets the forgetting factor of `rls`: the weight that the past keeps with each new value.
                            Default: 1.
                          format: double
                          maximum: 1.0
                          minimum: 0.5
                          nullable: true
                          type: number
                        h3Resolution:
                          description: Does the same with H3 cells of this resolution.
                          format: int64
                          maximum: 15.0
                          minimum: 0.0
                          nullable: true
                          type: integer
                        kind:
                          description: Chooses the kind of model.
                          enum:
                          - arima
                          - mstl
                          - persistence
                          - mean
                          - rls
                          - ridge
                          - randomForest
                          type: string
                        lags:
                          description: "`mean`, `rls`, `ridge` and `randomForest` use this many of the latest values. Default: 4."
                          format: int64
                          maximum: 200.0
                          minimum: 1.0
                          nullable: true
                          type: integer
                        minRows:
                          description: >-
                            With either of those, cells are coarsened only until an average bucket has this
                            many rows.
                          format: double
                          maximum: 1000000.0
                          minimum: 0.0
                          nullable: true
                          type: number
                        penalty:
                          description: "Sets the penalty on the squared coefficients of `rls` and `ridge`. Default: 1."
                          format: double
                          maximum: 1000000.0
                          minimum: 0.0001
                          nullable: true
                          type: number
                        profile:
                          description: |-
                            Models the residual from the seasonal profile, in place of the value. Default: only `arima`
                            does.
                          nullable: true
                          type: boolean
                        s2Level:
                          description: |-
                            Fits the model to S2 cells of this coarser level, and divides their forecasts among the
                            finer cells.
                          format: int64
                          maximum: 30.0
                          minimum: 0.0
                          nullable: true
                          type: integer
                        seasons:
                          description: |-
                            Sets the seasons' lengths in buckets, for `mstl` and with `calendar`. Default: those that
                            the bucket implies, or else those found in the data.
                          items:
                            format: int64
                            maximum: 100000.0
                            minimum: 2.0
                            type: integer
                          type: array
                      required:
                      - kind
                      type: object
                    maxItems: 16
                    minItems: 1
                    type: array
                  point:
                    description: "Chooses what the column `forecast` holds. Default: `mean`."
                    enum:
                    - mean
                    - median
                    type: string
                  reuseFrom:
                    description: |-
                      Names the output of an earlier run. Its saved models are brought up to date, and nothing is
                      trained.
                    nullable: true
                    pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                    type: string
                type: object
              monitoring:
                description: Sets when an update reports drift or stale input.
                properties:
                  driftRatio:
                    description: >-
                      The models are drifting when their recent RMSE is over this many times their
                      backtest's.
                    format: double
                    maximum: 1000.0
                    minimum: 1.0
                    type: number
                  staleAfter:
                    description: "The input is stale when it ends longer ago than this, as in `6h`. Default: the horizon and two more buckets."
                    nullable: true
                    pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                    type: string
                type: object
              output:
                description: Says where the results go.
                properties:
                  explanations:
                    description: >-
                      Writes `explanations.parquet`, which splits each forecast into parts that add
                      up to it.
                    type: boolean
                  formats:
                    description: >-
                      Also writes the forecast with the cells' shapes, in any of `geoparquet`,
                      `geojson` and `csv`.
                    items:
                      description: Names an extra format of the forecast, which maps and spreadsheets can open.
                      enum:
                      - geoparquet
                      - geojson
                      - csv
                      type: string
                    type: array
                  keepVersions:
                    description: With `version`, this many complete versions stay in `runs`.
                    format: int64
                    maximum: 1000000.0
                    minimum: 2.0
                    type: integer
                  path:
                    description: |-
                      Names the results' folder: a URL such as `s3://bucket/prefix`, or a path relative to the
                      spec's file.
                    pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                    type: string
                  version:
                    description: |-
                      Makes the run write to `runs/VERSION` in `path`, and then copy the results of the last
                      complete version to `path`. Versions sort by name, with `v9` before `v10`. A schedule sets
                      it.
                    nullable: true
                    pattern: ^[-_A-Za-z0-9]+$
                    type: string
                required:
                - path
                type: object
              pods:
                description: Sets options on the run's pods, on Kubernetes.
                properties:
                  affinity:
                    description: Sets the pods' affinity, as in a pod's spec.
                    nullable: true
                    properties:
                      nodeAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                preference:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - preference
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            properties:
                              nodeSelectorTerms:
                                items:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchFields:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                  type: object
                                type: array
                            required:
                            - nodeSelectorTerms
                            type: object
                        type: object
                      podAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                podAffinityTerm:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                labelSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                namespaces:
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                      podAntiAffinity:
                        properties:
                          preferredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                podAffinityTerm:
                                  properties:
                                    labelSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    matchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    mismatchLabelKeys:
                                      items:
                                        type: string
                                      type: array
                                    namespaceSelector:
                                      properties:
                                        matchExpressions:
                                          items:
                                            properties:
                                              key:
                                                type: string
                                              operator:
                                                type: string
                                              values:
                                                items:
                                                  type: string
                                                type: array
                                            required:
                                            - key
                                            - operator
                                            type: object
                                          type: array
                                        matchLabels:
                                          additionalProperties:
                                            type: string
                                          type: object
                                      type: object
                                    namespaces:
                                      items:
                                        type: string
                                      type: array
                                    topologyKey:
                                      type: string
                                  required:
                                  - topologyKey
                                  type: object
                                weight:
                                  format: int32
                                  type: integer
                              required:
                              - podAffinityTerm
                              - weight
                              type: object
                            type: array
                          requiredDuringSchedulingIgnoredDuringExecution:
                            items:
                              properties:
                                labelSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                matchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                mismatchLabelKeys:
                                  items:
                                    type: string
                                  type: array
                                namespaceSelector:
                                  properties:
                                    matchExpressions:
                                      items:
                                        properties:
                                          key:
                                            type: string
                                          operator:
                                            type: string
                                          values:
                                            items:
                                              type: string
                                            type: array
                                        required:
                                        - key
                                        - operator
                                        type: object
                                      type: array
                                    matchLabels:
                                      additionalProperties:
                                        type: string
                                      type: object
                                  type: object
                                namespaces:
                                  items:
                                    type: string
                                  type: array
                                topologyKey:
                                  type: string
                              required:
                              - topologyKey
                              type: object
                            type: array
                        type: object
                    type: object
                  annotations:
                    additionalProperties:
                      type: string
                    description: "Adds annotations to the pods, such as `linkerd.io/inject: disabled`."
                    type: object
                  env:
                    description: |-
                      Adds environment variables, whose values are taken literally. Credentials belong in
                      `storage.credentialsSecret`.
                    items:
                      description: An environment variable of a stage pod.
                      properties:
                        name:
                          description: The name of the variable.
                          type: string
                        value:
                          description: The literal value of the variable.
                          type: string
                      required:
                      - name
                      - value
                      type: object
                    type: array
                  imagePullSecrets:
                    description: Names the Secrets that are used to pull the image.
                    items:
                      description: A reference to a Secret in the run's namespace.
                      properties:
                        name:
                          description: The name of the Secret.
                          type: string
                      required:
                      - name
                      type: object
                    type: array
                  labels:
                    additionalProperties:
                      type: string
                    description: Adds labels to the pods, such as `kueue.x-k8s.io/queue-name`.
                    type: object
                  nodeSelector:
                    additionalProperties:
                      type: string
                    description: Pods run only on nodes that have these labels.
                    type: object
                  priorityClassName:
                    description: Names the pods' PriorityClass.
                    nullable: true
                    type: string
                  resources:
                    description: |-
                      Overrides the operator's estimate of CPU and memory, by stage name or for `all`. A stage that is
                      named here has pods of its own.
                    properties:
                      all:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      blend:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      evaluate:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      extract:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      features:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      ggm:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      glm:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      hotspots:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      partition:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      predict:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      preprocess:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      scan:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      trace:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                      tune:
                        properties:
                          cpu:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                          memory:
                            minimum: 0.001
                            pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                            x-kubernetes-preserve-unknown-fields: true
                        type: object
                    type: object
                  serviceAccountName:
                    description: Names the pods' service account, for workload identity. The chart must allow it.
                    nullable: true
                    type: string
                  tolerations:
                    description: Pods tolerate these node taints.
                    items:
                      description: >-
                        The pod this Toleration is attached to tolerates any taint that matches the
                        triple <key,value,effect> using the matching operator <operator>.
                      properties:
                        effect:
                          description: >-
                            Effect indicates the taint effect to match. Empty means match all taint
                            effects. When specified, allowed values are NoSchedule, PreferNoSchedule and NoExecute.
                          type: string
                        key:
                          description: >-
                            Key is the taint key that the toleration applies to. Empty means match all
                            taint keys. If the key is empty, operator must be Exists; this combination means to
                            match all values and all keys.
                          type: string
                        operator:
                          description: >-
                            Operator represents a key's relationship to the value. Valid operators are
                            Exists and Equal. Defaults to Equal. Exists is equivalent to wildcard for value, so
                            that a pod can tolerate all taints of a particular category.
                          type: string
                        tolerationSeconds:
                          description: >-
                            TolerationSeconds represents the period of time the toleration (which must be
                            of effect NoExecute, otherwise this field is ignored) tolerates the taint. By
                            default, it is not set, which means tolerate the taint forever (do not evict). Zero
                            and negative values will be treated as 0 (evict immediately) by the system.
                          format: int64
                          type: integer
                        value:
                          description: >-
                            Value is the taint value the toleration matches to. If the operator is Exists,
                            the value should be empty, otherwise just a regular string.
                          type: string
                      type: object
                    type: array
                  topologySpreadConstraints:
                    description: >-
                      Spreads the pods over nodes or zones. A constraint without a `labelSelector`
                      counts the run's own pods.
                    items:
                      description: >-
                        TopologySpreadConstraint specifies how to spread matching pods among the given
                        topology.
                      properties:
                        labelSelector:
                          properties:
                            matchExpressions:
                              items:
                                properties:
                                  key:
                                    type: string
                                  operator:
                                    type: string
                                  values:
                                    items:
                                      type: string
                                    type: array
                                required:
                                - key
                                - operator
                                type: object
                              type: array
                            matchLabels:
                              additionalProperties:
                                type: string
                              type: object
                          type: object
                        matchLabelKeys:
                          items:
                            type: string
                          type: array
                        maxSkew:
                          format: int32
                          type: integer
                        minDomains:
                          format: int32
                          type: integer
                        nodeAffinityPolicy:
                          type: string
                        nodeTaintsPolicy:
                          type: string
                        topologyKey:
                          type: string
                        whenUnsatisfiable:
                          type: string
                      required:
                      - maxSkew
                      - topologyKey
                      - whenUnsatisfiable
                      type: object
                    type: array
                type: object
              quantiles:
                description: >-
                  Lists the quantile levels to forecast. 0.1 gives the column `p10`, and 0.975
                  gives `p97_5`.
                items:
                  format: double
                  maximum: 0.999
                  minimum: 0.001
                  type: number
                maxItems: 99
                type: array
              retention:
                description: Controls how long the finished run is kept, on Kubernetes.
                properties:
                  ttlSecondsAfterFinished:
                    description: |-
                      The run and its pods are deleted this long after it completes or fails. Its results stay in
                      storage.
                    format: int64
                    maximum: 1000000000.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              retries:
                description: Controls how a failed task is retried, on Kubernetes.
                properties:
                  limit:
                    description: >-
                      A task is retried at most this many times. Disruptions and out-of-memory kills
                      do not count.
                    format: int64
                    maximum: 100.0
                    minimum: 0.0
                    type: integer
                  maxMemory:
                    description: A pod that runs out of memory is retried with twice as much, up to this amount.
                    minimum: 0.001
                    pattern: ^\+?[0-9.]+([eE][-+]?[0-9]+)?(m|k|M|G|T|Ki|Mi|Gi|Ti)?$
                    x-kubernetes-preserve-unknown-fields: true
                type: object
              rollUps:
                description: Adds the forecasts up to larger areas, besides the whole region.
                properties:
                  h3Resolutions:
                    description: Adds up to H3 cells of these resolutions.
                    items:
                      format: int64
                      maximum: 15.0
                      minimum: 0.0
                      type: integer
                    maxItems: 1000
                    type: array
                  s2Levels:
                    description: Adds up to S2 cells of these levels.
                    items:
                      format: int64
                      maximum: 30.0
                      minimum: 0.0
                      type: integer
                    maxItems: 1000
                    type: array
                  zones:
                    description: Adds up to these polygons. A cell counts toward each one that holds its centre.
                    nullable: true
                    properties:
                      id:
                        description: "Names the property or column that holds the ids. Default: detected."
                        nullable: true
                        type: string
                      name:
                        description: >-
                          Names the property or column that holds the cells' names. Results gain the
                          column `name`.
                        nullable: true
                        type: string
                      path:
                        description: |-
                          Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
                          a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
                        type: string
                    type: object
                type: object
              scaling:
                description: Divides the work among tasks. Results do not depend on it.
                properties:
                  cellsPerShard:
                    description: One task takes at most this many cells, in the stages that are sharded by cell.
                    format: int64
                    maximum: 1000000.0
                    minimum: 1.0
                    type: integer
                  maxParallel:
                    description: At most this many tasks run at once.
                    format: int64
                    maximum: 1000.0
                    minimum: 1.0
                    type: integer
                  megabytesPerShard:
                    description: One preprocess task takes about this much uncompressed input.
                    format: int64
                    maximum: 1000000.0
                    minimum: 1.0
                    type: integer
                type: object
              scenarios:
                description: >-
                  Lists further forecasts by the same models, each with other values of the
                  covariates to come.
                items:
                  description: >-
                    A scenario is a forecast by the same models, with other values of the
                    covariates to come.
                  properties:
                    covariates:
                      additionalProperties:
                        type: string
                      description: "Maps the name of a covariate to a file that stands in for it, as in `{weather: storm.csv}`."
                      type: object
                    name:
                      description: The results have this name in their column `scenario`.
                      maxLength: 1000
                      pattern: ^[^\s.,:;/]+$
                      type: string
                  required:
                  - covariates
                  - name
                  type: object
                maxItems: 20
                type: array
              space:
                description: Says how the map is cut into cells.
                properties:
                  bounds:
                    description: Events outside `[west, south, east, north]`, in degrees, are dropped.
                    items:
                      format: double
                      type: number
                    maxItems: 4
                    minItems: 4
                    nullable: true
                    type: array
                  cellArea:
                    description: >-
                      Uses S2 cells of the level nearest to this area, as in `1km2`, `10ha` or
                      `5000m2`.
                    nullable: true
                    pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(k?m[2²]|ha)\s*$
                    type: string
                  grid:
                    description: Uses squares of latitude and longitude as cells.
                    nullable: true
                    properties:
                      degrees:
                        description: Sets the side of a square, in degrees.
                        format: double
                        maximum: 90.0
                        minimum: 0.0001
                        type: number
                    required:
                    - degrees
                    type: object
                  h3Resolution:
                    description: "Uses H3 cells of this resolution: 6 is about 6.5 km across, 8 about 920 m, and 9 about 350 m."
                    format: int64
                    maximum: 15.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  places:
                    description: Makes each sensor or station its own cell.
                    nullable: true
                    properties:
                      id:
                        description: "Names the property or column that holds the ids. Default: detected."
                        nullable: true
                        type: string
                      name:
                        description: >-
                          Names the property or column that holds the cells' names. Results gain the
                          column `name`.
                        nullable: true
                        type: string
                      path:
                        description: |-
                          Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
                          a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
                        type: string
                    type: object
                  radius:
                    description: Events outside this circle are dropped.
                    nullable: true
                    properties:
                      distance:
                        description: Gives the circle's radius, as in `500m`, `5km` or `3mi`.
                        pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                        type: string
                      latitude:
                        description: Gives the latitude of the circle's centre.
                        format: double
                        maximum: 90.0
                        minimum: -90.0
                        type: number
                      longitude:
                        description: Gives the longitude of the circle's centre.
                        format: double
                        maximum: 180.0
                        minimum: -180.0
                        type: number
                    required:
                    - distance
                    - latitude
                    - longitude
                    type: object
                  region:
                    description: Names a file of polygons. Events outside all of them are dropped.
                    nullable: true
                    pattern: ^((s3|gs|az|https)://[^/]|[^:]+$|[^:]*:/?([^/]|$))
                    type: string
                  roads:
                    description: Makes each road segment its own cell.
                    nullable: true
                    properties:
                      id:
                        description: |-
                          Names the property or column that holds the ids. Default: one named `id`, or else the row's
                          number.
                        nullable: true
                        type: string
                      path:
                        description: Names a GIS file, a table with lines, or an OpenStreetMap PBF file.
                        type: string
                      reach:
                        description: A point is matched only to road segments within this distance.
                        pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                        type: string
                    required:
                    - path
                    type: object
                  s2Level:
                    description: "Uses S2 cells of this level: 10 is about 9 km across, 13 about 1.1 km, and 15 about 280 m."
                    format: int64
                    maximum: 30.0
                    minimum: 0.0
                    nullable: true
                    type: integer
                  zones:
                    description: Uses polygons as cells. They may overlap.
                    nullable: true
                    properties:
                      id:
                        description: "Names the property or column that holds the ids. Default: detected."
                        nullable: true
                        type: string
                      name:
                        description: >-
                          Names the property or column that holds the cells' names. Results gain the
                          column `name`.
                        nullable: true
                        type: string
                      path:
                        description: |-
                          Names a GIS file, or a table with coordinates, points or polygons. `#NAME` at its end chooses
                          a layer. Without it, `space.places` are taken from the coordinates in the input's rows.
                        type: string
                    type: object
                type: object
              storage:
                description: Says how object storage is reached.
                properties:
                  anonymous:
                    description: Lists buckets to use without credentials, as in `s3://open-data`.
                    items:
                      pattern: ^(s3|gs|az|https)://[^/]+/*$
                      type: string
                    type: array
                  credentialsSecret:
                    description: |-
                      Names a Secret whose keys, such as `AWS_ACCESS_KEY_ID`, become the pods' environment. A
                      local run uses its own environment instead.
                    nullable: true
                    type: string
                  nodeIdentity:
                    description: >-
                      Lets the machine's own cloud identity, from the metadata service, stand in for
                      credentials.
                    type: boolean
                  volumeClaim:
                    description: >-
                      Names a PersistentVolumeClaim that holds all paths that are not URLs, on
                      Kubernetes.
                    nullable: true
                    type: string
                type: object
              suspend:
                description: Stops the run's pods while true, on Kubernetes. Finished tasks stay finished.
                type: boolean
              target:
                description: Says what is forecast for each cell and bucket.
                properties:
                  aggregate:
                    description: Says how the events of a cell and bucket become one value.
                    enum:
                    - count
                    - sum
                    - mean
                    - min
                    - max
                    type: string
                  column:
                    description: |-
                      Names the numeric column to aggregate. It is detected if it is named like `count` or
                      `value`.
                    x-kubernetes-preserve-unknown-fields: true
                  measure:
                    description: |-
                      Says what is measured of tracks. Default: `flow` if `input.columns` names a track column or
                      `tracks.interval` is set; otherwise the input is read as events.
                    enum:
                    - flow
                    - inflow
                    - outflow
                    - speed
                    - origins
                    - destinations
                    - stays
                    nullable: true
                    type: string
                  missing:
                    description: |-
                      Says what an empty bucket means. Default: `skip` for sensors' readings, means and extremes;
                      otherwise `zero`, except in gaps of the whole input and before a place's first row.
                    enum:
                    - zero
                    - interpolate
                    - skip
                    nullable: true
                    type: string
                type: object
              targets:
                description: >-
                  Lists several things to forecast together, in place of `target`. Results gain
                  the column `target`.
                items:
                  description: One of several things that are forecast for each cell and bucket.
                  properties:
                    aggregate:
                      description: Says how the events of a cell and bucket become one value.
                      enum:
                      - count
                      - sum
                      - mean
                      - min
                      - max
                      type: string
                    column:
                      description: |-
                        Names the numeric column to aggregate. It is detected if it is named like `count` or
                        `value`.
                      x-kubernetes-preserve-unknown-fields: true
                    measure:
                      description: |-
                        Says what is measured of tracks. Default: `flow` if `input.columns` names a track column or
                        `tracks.interval` is set; otherwise the input is read as events.
                      enum:
                      - flow
                      - inflow
                      - outflow
                      - speed
                      - origins
                      - destinations
                      - stays
                      nullable: true
                      type: string
                    missing:
                      description: |-
                        Says what an empty bucket means. Default: `skip` for sensors' readings, means and extremes;
                        otherwise `zero`, except in gaps of the whole input and before a place's first row.
                      enum:
                      - zero
                      - interpolate
                      - skip
                      nullable: true
                      type: string
                    name:
                      description: The results have this name in their column `target`.
                      maxLength: 1000
                      pattern: ^[^\s.,:;/]+$
                      type: string
                  required:
                  - name
                  type: object
                maxItems: 8
                type: array
              thresholds:
                description: >-
                  Lists values to forecast the chance of going over. 10 gives the column
                  `over_10`, and 2.5 `over_2_5`.
                items:
                  format: double
                  type: number
                maxItems: 20
                type: array
              time:
                description: Says how time is cut into buckets.
                properties:
                  bucket:
                    description: "Sets the length of a bucket: a number and one of m, h, d, w or mo, as in `15m` or `1d`."
                    pattern: ^\s*0*[1-9][0-9]*\s*(m|min|h|H|d|D|w|W|mo)\s*$
                    type: string
                  end:
                    description: |-
                      Events from this date or time on are dropped, and the forecast begins here. Default: where
                      the data ends.
                    nullable: true
                    pattern: ^[-+]?[0-9]{4,6}-?(0[1-9]|1[0-2])-?(0[1-9]|[12][0-9]|3[01])
                    type: string
                  start:
                    description: "Events before this date or time, in `zone`, are dropped. Default: where the data begins."
                    nullable: true
                    pattern: ^[-+]?[0-9]{4,6}-?(0[1-9]|1[0-2])-?(0[1-9]|[12][0-9]|3[01])
                    type: string
                  zone:
                    description: |-
                      This IANA time zone applies to timestamps without an offset, and to days and calendar
                      features.
                    pattern: ^[A-Za-z][-+/_A-Za-z0-9]*$
                    type: string
                required:
                - bucket
                type: object
              totals:
                description: Lists windows to forecast the totals of, such as `1d`, `1w` and `horizon`.
                items:
                  pattern: ^\s*(horizon|0*[1-9][0-9]*\s*(m|min|h|H|d|D|w|W|mo))\s*$
                  type: string
                type: array
              tracks:
                description: Says how points become tracks.
                properties:
                  interval:
                    description: |-
                      Sets the time between points, as in `15s`, for a row that has a whole line and only its
                      start time.
                    nullable: true
                    pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                    type: string
                  maxGap:
                    description: A track is split where its points are further apart in time than this.
                    pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                    type: string
                  maxSpeed:
                    description: A point is dropped if it could be reached only faster than this, in m/s.
                    format: double
                    maximum: 100000.0
                    minimum: 0.1
                    type: number
                  noise:
                    description: Gives the typical position error of a point, in each direction.
                    pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                    type: string
                  stayDistance:
                    description: During a stay, a track keeps within this distance of where the stay began.
                    pattern: ^\s*\+?[0-9.]+([eE][-+]?[0-9]+)?\s*(m|km|mi)\s*$
                    type: string
                  stayTime:
                    description: A stay lasts at least this long.
                    pattern: ^\s*\+?([0-9][0-9.,]*\s*[a-zµ:]|[Pp][0-9Tt])
                    type: string
                type: object
            required:
            - input
            - output
            - space
            - time
            type: object
          status:
            default:
              observedGeneration: 0
            description: Records how far a run has come.
            nullable: true
            properties:
              accepted:
                description: The last spec that was valid. The run goes on with it after an edit that is not.
                nullable: true
                properties:
                  generation:
                    description: The generation of the spec.
                    format: int64
                    type: integer
                  spec:
                    description: The spec as JSON.
                    nullable: true
                    type: string
                type: object
              completionTime:
                description: The time at which the run completed or failed.
                format: date-time
                nullable: true
                type: string
              conditions:
                description: |-
                  `Reconciling` and `Ready` are always there. The others appear when they are first true:
                  `Complete`, `Failed`, `Stalled` and `Suspended`, the milestones `Preprocessed`, `Trained`,
                  `Blended` and `Evaluated`, and in an update `Drifting` and `StaleInput`.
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
                description: "Compares the backtest's RMSE with that of repeating the last value: -30% is 30% less error."
                nullable: true
                type: string
              facts:
                description: Holds the values that the finished tasks reported.
                properties:
                  buckets:
                    description: The number of buckets of history.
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
                    description: The number of cells that hold data.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  chunkBytes:
                    description: The uncompressed size of the largest chunk, in bytes.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  chunks:
                    description: The number of chunks that the input was cut into.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  dataEnd:
                    description: The time at which the data ends and the forecast begins.
                    nullable: true
                    type: string
                  drifting:
                    description: >-
                      Says whether recent errors are beyond `monitoring.driftRatio`. Only an update
                      reports it.
                    nullable: true
                    type: boolean
                  extractShards:
                    description: The number of extract tasks, if there are tables to extract.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  fallbacks:
                    description: The number of cells whose local model fell back to a simpler one.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  features:
                    description: The number of the global model's features.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  hotspotShards:
                    description: The number of hotspots tasks.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  inputShards:
                    description: The number of preprocess tasks. There are none if the cube is already stored.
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
                  liveNaiveRmse:
                    description: The RMSE of the naive forecast over the same buckets as `liveRmse`.
                    format: double
                    nullable: true
                    type: number
                  liveRmse:
                    description: The RMSE of the forecasts that earlier runs made. Only an update reports it.
                    format: double
                    nullable: true
                    type: number
                  naiveRmse:
                    description: The backtest RMSE of the naive forecast, which repeats the last value.
                    format: double
                    nullable: true
                    type: number
                  reused:
                    description: The folder of the saved models that an update continues from.
                    nullable: true
                    type: string
                  rmse:
                    description: The root mean squared error of the backtest.
                    format: double
                    nullable: true
                    type: number
                  rowsDropped:
                    description: The number of rows that could not be used. The manifest gives the reasons.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  rowsKept:
                    description: The number of rows that went into the cube.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  series:
                    description: The number of the cells' series, if the spec has groups or targets.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  shardValues:
                    description: The largest number of cube values in one shard of cells.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  sideInputs:
                    description: A fingerprint of the covariates and of the zones of roll-ups, if there are any.
                    nullable: true
                    type: string
                  staleFrom:
                    description: The time from which the input counts as stale, unless more has arrived.
                    nullable: true
                    type: string
                  traceShards:
                    description: The number of trace tasks, if the input is of tracks.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  trainingRmse:
                    description: The backtest RMSE when the models were trained. Only an update reports it.
                    format: double
                    nullable: true
                    type: number
                  trials:
                    description: The number of tune tasks, if there is a search.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  workers:
                    description: The number of ggm tasks, if there are several.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              image:
                description: >-
                  The image that the run started with. The run keeps it through an upgrade of the
                  operator.
                nullable: true
                type: string
              liveErrorVsNaive:
                description: >-
                  Makes the same comparison for the forecasts that earlier runs made. Only an
                  update has it.
                nullable: true
                type: string
              observedGeneration:
                description: The generation of the spec that this status describes.
                format: int64
                type: integer
              phase:
                description: Summarises the conditions for people. Programs should read the conditions.
                nullable: true
                type: string
              podBounds:
                description: The bounds that the namespace has been found to put on pods.
                properties:
                  isMemoryShort:
                    description: >-
                      Is true if memory has been short, so that no pod gets any for the tasks after
                      its own.
                    type: boolean
                  maxCpuRatio:
                    description: The greatest ratio of the CPU limit to the request.
                    format: double
                    nullable: true
                    type: number
                  maxMebibytes:
                    description: The most memory.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  maxMillicores:
                    description: The greatest CPU limit.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  maxRequestedMillicores:
                    description: The most CPU that a pod may request.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  minMebibytes:
                    description: The least memory.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                  minMillicores:
                    description: The least CPU that a pod may request.
                    format: int64
                    minimum: 0.0
                    nullable: true
                    type: integer
                type: object
              progress:
                description: Counts the finished tasks, out of all that are known so far.
                nullable: true
                type: string
              refusal:
                description: >-
                  The API server's reason for the last refusal of a pod, for as long as any pod
                  is refused.
                nullable: true
                type: string
              specHash:
                description: A hash of the spec fields whose change restarts the run from scratch.
                nullable: true
                type: string
              stages:
                description: Records the progress of each stage.
                items:
                  description: Records the progress of one stage.
                  properties:
                    active:
                      description: The shards that have a pod, as ranges.
                      nullable: true
                      type: string
                    finished:
                      description: The shards that have finished, as ranges.
                      nullable: true
                      type: string
                    name:
                      description: The name of the stage.
                      nullable: true
                      type: string
                    retries:
                      description: >-
                        The retry state of each unfinished shard that has failed, been interrupted or
                        been refused.
                      items:
                        description: Records the attempts at one unfinished task.
                        properties:
                          attempt:
                            description: The number of the task's current or next attempt, counted from zero.
                            format: int64
                            minimum: 0.0
                            type: integer
                          failures:
                            description: The number of failed attempts, which count toward `retries.limit`.
                            format: int64
                            minimum: 0.0
                            type: integer
                          memoryKills:
                            description: The number of attempts that ran out of memory.
                            format: int64
                            minimum: 0.0
                            type: integer
                          notBefore:
                            description: The earliest time at which the task may start again.
                            format: date-time
                            nullable: true
                            type: string
                          refused:
                            description: Is true if the API server refused the task's last pod.
                            type: boolean
                          shard:
                            description: The shard of the task.
                            format: int64
                            minimum: 0.0
                            type: integer
                        type: object
                      type: array
                    tasks:
                      description: The number of the stage's tasks, once that is known.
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
                description: The time at which the run started or was last resumed.
                format: date-time
                nullable: true
                type: string
              startedGeneration:
                description: The generation at which the run last started from scratch. Pod names include it.
                format: int64
                type: integer
              workerGroup:
                description: The state of the global model's workers, if there are several.
                properties:
                  attempt:
                    description: The number of the group's current attempt, counted from zero.
                    format: int64
                    minimum: 0.0
                    type: integer
                  hasCause:
                    description: Is true if one ended for a reason of its own, and not because it lost another.
                    type: boolean
                  isBroken:
                    description: Is true once a worker of this attempt has ended without finishing.
                    type: boolean
                type: object
            type: object
        required:
        - spec
        title: ForecastRun
        type: object
    served: true
    storage: true
    subresources:
      status: {}
