# Cases for promtool test rules. Each series has a value a minute.
rule_files: [../../../deploy/alerts.yml]
tests:
  - name: a scrape fails from minute 3
    interval: 1m
    input_series:
      - series: up{job="rtrelay",instance="a"}
        values: 1x2 0x20
    alert_rule_test:
      - { alertname: RtrelayDown, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelayDown
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: rtrelay, instance: a }
            exp_annotations:
              summary: Prometheus cannot scrape the cache.
              description: Read the cache's log. If it is running, check its http setting and the scrape job.

  - name: the job has another name
    interval: 1m
    input_series:
      - series: up{job="rpki",instance="a"}
        values: 1x20
    alert_rule_test:
      - alertname: RtrelayDown
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, job: rtrelay }
            exp_annotations:
              summary: Prometheus cannot scrape the cache.
              description: Read the cache's log. If it is running, check its http setting and the scrape job.

  - name: stale from minute 3 to 12
    interval: 1m
    input_series:
      - series: rtrelay_ready{job="rtrelay",instance="a"}
        values: 1x2 0x9 1x5
      - series: rtrelay_ready{job="other",instance="b"}
        values: 0x20
    alert_rule_test:
      - { alertname: RtrelayStale, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelayStale
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, job: rtrelay, instance: a }
            exp_annotations:
              summary: The cache has no fresh table.
              description: Run rtrelay status for the reason, then mend the validator or, for a mirror, its leader.
      - { alertname: RtrelayStale, eval_time: 14m, exp_alerts: [] }

  - name: a stands still, b is renewed, c has no table
    interval: 1m
    input_series:
      - series: rtrelay_data_timestamp_seconds{job="rtrelay",instance="a"}
        values: 0x200
      - series: rtrelay_ready{job="rtrelay",instance="a"}
        values: 1x200
      - series: rtrelay_data_timestamp_seconds{job="rtrelay",instance="b"}
        values: 0+60x200
      - series: rtrelay_ready{job="rtrelay",instance="b"}
        values: 1x200
      - series: rtrelay_data_timestamp_seconds{job="rtrelay",instance="c"}
        values: 0x200
      - series: rtrelay_ready{job="rtrelay",instance="c"}
        values: 0x200
    alert_rule_test:
      - { alertname: RtrelayDataOld, eval_time: 184m, exp_alerts: [] }
      - alertname: RtrelayDataOld
        eval_time: 187m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: The table is over three hours old.
              description: The validator has stopped writing new exports. Mend it before the table reaches max-age.

  - name: held from minute 3 to 8
    interval: 1m
    input_series:
      - series: rtrelay_source_held{job="rtrelay",instance="a",source="v"}
        values: 0x2 1x5 0x5
    alert_rule_test:
      - { alertname: RtrelayUpdateHeld, eval_time: 4m, exp_alerts: [] }
      - alertname: RtrelayUpdateHeld
        eval_time: 5m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, source: v }
            exp_annotations:
              summary: An update from v is held.
              description: Run rtrelay held to see what it would do, and then rtrelay reject or rtrelay release.
      - { alertname: RtrelayUpdateHeld, eval_time: 10m, exp_alerts: [] }

  - name: a backup is unfit from minute 3 to 10
    interval: 1m
    input_series:
      - series: rtrelay_warnings{job="rtrelay",instance="a",code="source-unfit"}
        values: 0x2 2x7 0x5
      - series: rtrelay_warnings{job="rtrelay",instance="a",code="state-lost"}
        values: 0x15
    alert_rule_test:
      - { alertname: RtrelayWarning, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelayWarning
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, code: source-unfit }
            exp_annotations:
              summary: The cache has the warning source-unfit.
              description: Run rtrelay status, which says what the warning is about and what to do.
      - { alertname: RtrelayWarning, eval_time: 12m, exp_alerts: [] }

  - name: v is unreadable, w is stale, x misses one poll
    interval: 1m
    input_series:
      - series: rtrelay_source_up{job="rtrelay",instance="a",source="v"}
        values: 0x20
      - series: rtrelay_source_fresh{job="rtrelay",instance="a",source="v"}
        values: 1x5 0x14
      - series: rtrelay_source_up{job="rtrelay",instance="a",source="w"}
        values: 1x20
      - series: rtrelay_source_fresh{job="rtrelay",instance="a",source="w"}
        values: 0x20
      - series: rtrelay_source_up{job="rtrelay",instance="a",source="x"}
        values: 1 0 1x18
      - series: rtrelay_source_fresh{job="rtrelay",instance="a",source="x"}
        values: 1x20
    alert_rule_test:
      - { alertname: RtrelaySourceDown, eval_time: 9m, exp_alerts: [] }
      - alertname: RtrelaySourceDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, source: v }
            exp_annotations:
              summary: The source v is unreadable or stale.
              description: Run rtrelay status for its error, then mend the validator or the path to it.
          - exp_labels: { severity: warning, job: rtrelay, instance: a, source: w }
            exp_annotations:
              summary: The source w is unreadable or stale.
              description: Run rtrelay status for its error, then mend the validator or the path to it.

  - name: a faces a cliff, b is as on a normal day, c is empty
    interval: 1m
    input_series:
      - series: rtrelay_records{job="rtrelay",instance="a",type="vrp",family="ipv4",trust_anchor="one"}
        values: 600x30
      - series: rtrelay_records{job="rtrelay",instance="a",type="vrp",family="ipv6",trust_anchor="two"}
        values: 400x30
      - series: rtrelay_records_expiring{job="rtrelay",instance="a",within="6h"}
        values: 250x30
      - series: rtrelay_records{job="rtrelay",instance="b"}
        values: 1000x30
      - series: rtrelay_records_expiring{job="rtrelay",instance="b",within="6h"}
        values: 8x30
      - series: rtrelay_records_expiring{job="rtrelay",instance="b",within="24h"}
        values: 540x30
      - series: rtrelay_records{job="rtrelay",instance="c"}
        values: 0x30
      - series: rtrelay_records_expiring{job="rtrelay",instance="c",within="6h"}
        values: 0x30
    alert_rule_test:
      - { alertname: RtrelayExpiryAhead, eval_time: 14m, exp_alerts: [] }
      - alertname: RtrelayExpiryAhead
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: 25% of the records expire within six hours.
              description: Look in the validator's log for a repository that it cannot fetch, or that has stopped renewing.

  - name: a router of a never catches up, and one of b polls every ten minutes
    interval: 1m
    input_series:
      - series: rtrelay_routers_max_lag_seconds{job="rtrelay",instance="a"}
        values: 0+60x30
      - series: rtrelay_routers_max_lag_seconds{job="rtrelay",instance="b"}
        values: 0+60x10 0+60x10 0+60x10
    alert_rule_test:
      - { alertname: RtrelayRouterLagging, eval_time: 20m, exp_alerts: [] }
      - alertname: RtrelayRouterLagging
        eval_time: 22m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: A router has lacked an update for over 15 minutes.
              description: Find it with rtrelay routers. Check its load and its link, or reset its RTR session.

  - name: a router of a reloads each minute, all of b reload once, c has no table
    interval: 1m
    input_series:
      - series: rtrelay_queries_total{job="rtrelay",instance="a",type="reset"}
        values: 0+1x60
      - series: rtrelay_routers{job="rtrelay",instance="a",transport="tcp",version="1"}
        values: 2x60
      - series: rtrelay_ready{job="rtrelay",instance="a"}
        values: 1x60
      - series: rtrelay_queries_total{job="rtrelay",instance="b",type="reset"}
        values: 0x10 900x50
      - series: rtrelay_queries_total{job="rtrelay",instance="b",type="serial"}
        values: 0+900x60
      - series: rtrelay_routers{job="rtrelay",instance="b"}
        values: 300x60
      - series: rtrelay_ready{job="rtrelay",instance="b"}
        values: 1x60
      - series: rtrelay_queries_total{job="rtrelay",instance="c",type="reset"}
        values: 0+5x60
      - series: rtrelay_routers{job="rtrelay",instance="c"}
        values: 5x60
      - series: rtrelay_ready{job="rtrelay",instance="c"}
        values: 0x60
    alert_rule_test:
      - { alertname: RtrelayRouterLooping, eval_time: 35m, exp_alerts: [] }
      - alertname: RtrelayRouterLooping
        eval_time: 50m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: Routers keep downloading the whole table.
              description: Find the address that keeps connecting in the cache's log, and read that router's own log.

  - name: a keeps receiving errors, b keeps sending them, c has one and says No Data
    interval: 1m
    input_series:
      - series: rtrelay_errors_received_total{job="rtrelay",instance="a",code="7"}
        values: 0+1x60
      - series: rtrelay_errors_sent_total{job="rtrelay",instance="a",code="4"}
        values: 0x60
      - series: rtrelay_errors_received_total{job="rtrelay",instance="b",code="7"}
        values: 0x60
      - series: rtrelay_errors_sent_total{job="rtrelay",instance="b",code="4"}
        values: 0+1x60
      - series: rtrelay_errors_received_total{job="rtrelay",instance="c",code="7"}
        values: 0x2 1x58
      - series: rtrelay_errors_sent_total{job="rtrelay",instance="c",code="4"}
        values: 0x60
      - series: rtrelay_errors_sent_total{job="rtrelay",instance="c",code="2"}
        values: 0+1x60
    alert_rule_test:
      - { alertname: RtrelayRouterErrors, eval_time: 29m, exp_alerts: [] }
      - alertname: RtrelayRouterErrors
        eval_time: 40m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: Error Reports keep passing between the cache and a router.
              description: Read them in the cache's log. If the router rejects ASPAs or router keys, set max-version for it.
          - exp_labels: { severity: warning, job: rtrelay, instance: b }
            exp_annotations:
              summary: Error Reports keep passing between the cache and a router.
              description: Read them in the cache's log. If the router rejects ASPAs or router keys, set max-version for it.

  - name: broken from minute 3
    interval: 1m
    input_series:
      - series: rtrelay_slurm_up{job="rtrelay",instance="a"}
        values: 1x2 0x20
    alert_rule_test:
      - { alertname: RtrelaySlurmBroken, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelaySlurmBroken
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: A SLURM file cannot be used, so the last good rules apply.
              description: Mend the file that rtrelay status names. Until then the cache can start again only with its saved state.

  - name: a fails from minute 3, and b fails once
    interval: 1m
    input_series:
      - series: rtrelay_state_up{job="rtrelay",instance="a"}
        values: 1x2 0x20
      - series: rtrelay_state_up{job="rtrelay",instance="b"}
        values: 1x2 0 1x19
    alert_rule_test:
      - { alertname: RtrelayStateNotSaved, eval_time: 12m, exp_alerts: [] }
      - alertname: RtrelayStateNotSaved
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: The cache cannot save its state.
              description: Free space in the state directory or mend its permissions, or a restart loses the session.

  - name: a is frozen from minute 3, and b for ten minutes
    interval: 1m
    input_series:
      - series: rtrelay_frozen{job="rtrelay",instance="a"}
        values: 0x2 1x30
      - series: rtrelay_frozen{job="rtrelay",instance="b"}
        values: 0x2 1x10 0x20
    alert_rule_test:
      - { alertname: RtrelayFrozen, eval_time: 17m, exp_alerts: [] }
      - alertname: RtrelayFrozen
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: The table is frozen, so routers get no updates.
              description: Run rtrelay events to see when, and from which address. Once the source is right, run rtrelay release.

  - name: two watched routes are invalid from minute 3
    interval: 1m
    input_series:
      - series: rtrelay_watched_routes{job="rtrelay",instance="a",state="invalid"}
        values: 0x2 2x20
      - series: rtrelay_watched_routes{job="rtrelay",instance="a",state="not-found"}
        values: 7x22
    alert_rule_test:
      - { alertname: RtrelayWatchedRouteInvalid, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelayWatchedRouteInvalid
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, state: invalid }
            exp_annotations:
              summary: "Watched routes that are invalid: 2."
              description: Find them with rtrelay audit, and run rtrelay why on one. Mend its ROA, or roll back a bad update.

  - name: a router of a goes at minute 3, and one of b restarts
    interval: 1m
    input_series:
      - series: rtrelay_routers_gone{job="rtrelay",instance="a"}
        values: 0x2 1x20
      - series: rtrelay_routers_gone{job="rtrelay",instance="b"}
        values: 0x2 1x5 0x20
    alert_rule_test:
      - { alertname: RtrelayRoutersGone, eval_time: 12m, exp_alerts: [] }
      - alertname: RtrelayRoutersGone
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: "Routers that have gone and are not back: 1."
              description: Run rtrelay routers to see which, when and why. Then check those routers' RTR sessions.

  - name: one source is stuck, one is always a little behind, and one differs in two records
    interval: 1m
    input_series:
      - series: rtrelay_source_differing_records{job="rtrelay",instance="a",source="stuck"}
        values: 10+1x150
      - series: rtrelay_source_differing_since_timestamp_seconds{job="rtrelay",instance="a",source="stuck"}
        values: 1x150
      - series: rtrelay_source_differing_records{job="rtrelay",instance="a",source="behind"}
        values: 40x150
      - series: rtrelay_source_differing_since_timestamp_seconds{job="rtrelay",instance="a",source="behind"}
        values: 1+60x150
      - series: rtrelay_source_differing_records{job="rtrelay",instance="a",source="strict"}
        values: 2x150
      - series: rtrelay_source_differing_since_timestamp_seconds{job="rtrelay",instance="a",source="strict"}
        values: 1x150
    alert_rule_test:
      - { alertname: RtrelaySourcesDisagree, eval_time: 135m, exp_alerts: [] }
      - alertname: RtrelaySourcesDisagree
        eval_time: 136m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, source: stuck }
            exp_annotations:
              summary: The source stuck has differed from the served table for over two hours.
              description: One of the validators is stuck. Run rtrelay diff on the two sources to see which, and where.

  - name: a router of a keeps invalid routes from minute 3, and one of b soon drops them
    interval: 1m
    input_series:
      - series: rtrelay_bmp_routers{job="rtrelay",instance="a",enforcement="not-enforcing"}
        values: 0x2 2x20
      - series: rtrelay_bmp_routers{job="rtrelay",instance="b",enforcement="not-enforcing"}
        values: 0x2 1x5 0x20
    alert_rule_test:
      - { alertname: RtrelayRouterNotEnforcing, eval_time: 12m, exp_alerts: [] }
      - alertname: RtrelayRouterNotEnforcing
        eval_time: 13m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, enforcement: not-enforcing }
            exp_annotations:
              summary: "Routers that do not drop invalid routes: 2."
              description: Run rtrelay bmp to see which, and the routes that show it. Then check those routers' import policies.

  - name: announcements of a turn invalid at minute 3, and one of b is soon mended
    interval: 1m
    input_series:
      - series: rtrelay_bmp_own_invalid_routes{job="rtrelay",instance="a"}
        values: 0x2 2x20
      - series: rtrelay_bmp_own_invalid_routes{job="rtrelay",instance="b"}
        values: 0x2 1x2 0x20
    alert_rule_test:
      - { alertname: RtrelayOwnRouteInvalid, eval_time: 7m, exp_alerts: [] }
      - alertname: RtrelayOwnRouteInvalid
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: "Our own announcements that are invalid: 2."
              description: Other networks drop them. Run rtrelay bmp to see which, and rtrelay why on one. Mend the ROA or the announcement.

  - name: a VRP of a comes within two hours of expiry at minute 3, and b has none or a distant one
    interval: 1m
    input_series:
      - series: rtrelay_bmp_own_expiry_timestamp_seconds{job="rtrelay",instance="a"}
        values: 7350x30
      - series: rtrelay_bmp_own_expiry_timestamp_seconds{job="rtrelay",instance="b"}
        values: 0x10 86400x20
    alert_rule_test:
      - { alertname: RtrelayOwnVrpExpiring, eval_time: 17m, exp_alerts: [] }
      - alertname: RtrelayOwnVrpExpiring
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a }
            exp_annotations:
              summary: The VRP of one of our own announcements expires within two hours.
              description: Run rtrelay bmp to see which. Check that its CA still publishes, and that the validator can fetch from it.

  - name: routers of a stop sending BMP at minute 3, and one of b comes back
    interval: 1m
    input_series:
      - series: rtrelay_bmp_doubts{job="rtrelay",instance="a",kind="gone"}
        values: 0x2 2x40
      - series: rtrelay_bmp_doubts{job="rtrelay",instance="b",kind="gone"}
        values: 0x2 1x10 0x40
    alert_rule_test:
      - { alertname: RtrelayLiveRoutesIncomplete, eval_time: 32m, exp_alerts: [] }
      - alertname: RtrelayLiveRoutesIncomplete
        eval_time: 33m
        exp_alerts:
          - exp_labels: { severity: warning, job: rtrelay, instance: a, kind: gone }
            exp_annotations:
              summary: The live routes are incomplete (gone).
              description: Updates cannot be judged by all the routes in use. Run rtrelay bmp to see which router is the cause.
