# Prometheus rules for a scrape job named rtrelay. The Helm chart puts its own job in that selector's place.
groups:
  - name: rtrelay
    rules:
      - alert: RtrelayDown
        expr: up{job="rtrelay"} == 0 or absent(up{job="rtrelay"})
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Prometheus cannot scrape the cache.
          description: Read the cache's log. If it is running, check its http setting and the scrape job.

      - alert: RtrelayStale
        expr: rtrelay_ready{job="rtrelay"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: The cache has no fresh table.
          description: Run rtrelay status for the reason, then mend the validator or, for a mirror, its leader.

      - alert: RtrelayDataOld
        expr: time() - rtrelay_data_timestamp_seconds{job="rtrelay"} > 3 * 3600 and rtrelay_ready{job="rtrelay"} == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The table is over three hours old.
          description: The validator has stopped writing new exports. Mend it before the table reaches max-age.

      - alert: RtrelayUpdateHeld
        expr: rtrelay_source_held{job="rtrelay"} == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: An update from {{ $labels.source }} is held.
          description: Run rtrelay held to see what it would do, and then rtrelay reject or rtrelay release.

      - alert: RtrelayWarning
        expr: rtrelay_warnings{job="rtrelay"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: The cache has the warning {{ $labels.code }}.
          description: Run rtrelay status, which says what the warning is about and what to do.

      - alert: RtrelaySourceDown
        expr: rtrelay_source_up{job="rtrelay"} == 0 or rtrelay_source_fresh{job="rtrelay"} == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The source {{ $labels.source }} is unreadable or stale.
          description: Run rtrelay status for its error, then mend the validator or the path to it.

      - alert: RtrelayExpiryAhead
        expr: >-
          sum without (within) (rtrelay_records_expiring{job="rtrelay",within="6h"})
          / sum without (type, family, trust_anchor) (rtrelay_records{job="rtrelay"}) > 0.1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the records expire within six hours."
          description: Look in the validator's log for a repository that it cannot fetch, or that has stopped renewing.

      - alert: RtrelayRouterLagging
        expr: rtrelay_routers_max_lag_seconds{job="rtrelay"} > 15 * 60
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A router has lacked an update for over 15 minutes.
          description: Find it with rtrelay routers. Check its load and its link, or reset its RTR session.

      # Each router may download the table once in the window. A restart leaves the window before this fires.
      - alert: RtrelayRouterLooping
        expr: >-
          sum without (type) (increase(rtrelay_queries_total{job="rtrelay",type="reset"}[15m]))
          > 10 + sum without (transport, version) (rtrelay_routers{job="rtrelay"})
          and rtrelay_ready{job="rtrelay"} == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Routers keep downloading the whole table.
          description: Find the address that keeps connecting in the cache's log, and read that router's own log.

      # This sees one looping router among many. Code 2 is No Data, which RtrelayStale covers.
      - alert: RtrelayRouterErrors
        expr: >-
          sum without (code) (increase(rtrelay_errors_received_total{job="rtrelay"}[15m]))
          + sum without (code) (increase(rtrelay_errors_sent_total{job="rtrelay",code!="2"}[15m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: Error Reports keep passing between the cache and a router.
          description: Read them in the cache's log. If the router rejects ASPAs or router keys, set max-version for it.

      - alert: RtrelaySlurmBroken
        expr: rtrelay_slurm_up{job="rtrelay"} == 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: A SLURM file cannot be used, so the last good rules apply.
          description: Mend the file that rtrelay status names. Until then the cache can start again only with its saved state.

      - alert: RtrelayStateNotSaved
        expr: rtrelay_state_up{job="rtrelay"} == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: The cache cannot save its state.
          description: Free space in the state directory or mend its permissions, or a restart loses the session.

      - alert: RtrelayFrozen
        expr: rtrelay_frozen{job="rtrelay"} == 1
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The table is frozen, so routers get no updates.
          description: Run rtrelay events to see when, and from which address. Once the source is right, run rtrelay release.

      - alert: RtrelayWatchedRouteInvalid
        expr: rtrelay_watched_routes{job="rtrelay",state="invalid"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Watched routes that are invalid: {{ $value }}."
          description: Find them with rtrelay audit, and run rtrelay why on one. Mend its ROA, or roll back a bad update.

      - alert: RtrelayRoutersGone
        expr: rtrelay_routers_gone{job="rtrelay"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Routers that have gone and are not back: {{ $value }}."
          description: Run rtrelay routers to see which, when and why. Then check those routers' RTR sessions.

      - alert: RtrelaySourcesDisagree
        expr: >-
          rtrelay_source_differing_records{job="rtrelay"} >= 10
          and time() - rtrelay_source_differing_since_timestamp_seconds{job="rtrelay"} > 2 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The source {{ $labels.source }} has differed from the served table for over two hours.
          description: One of the validators is stuck. Run rtrelay diff on the two sources to see which, and where.

      - alert: RtrelayRouterNotEnforcing
        expr: rtrelay_bmp_routers{job="rtrelay",enforcement="not-enforcing"} > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Routers that do not drop invalid routes: {{ $value }}."
          description: Run rtrelay bmp to see which, and the routes that show it. Then check those routers' import policies.

      - alert: RtrelayOwnRouteInvalid
        expr: rtrelay_bmp_own_invalid_routes{job="rtrelay"} > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Our own announcements that are invalid: {{ $value }}."
          description: Other networks drop them. Run rtrelay bmp to see which, and rtrelay why on one. Mend the ROA or the announcement.

      - alert: RtrelayOwnVrpExpiring
        expr: (rtrelay_bmp_own_expiry_timestamp_seconds{job="rtrelay"} > 0) - time() < 2 * 3600
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: The VRP of one of our own announcements expires within two hours.
          description: Run rtrelay bmp to see which. Check that its CA still publishes, and that the validator can fetch from it.

      - alert: RtrelayLiveRoutesIncomplete
        expr: rtrelay_bmp_doubts{job="rtrelay"} > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: The live routes are incomplete ({{ $labels.kind }}).
          description: Updates cannot be judged by all the routes in use. Run rtrelay bmp to see which router is the cause.
