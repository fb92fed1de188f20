-- The length and desaturation of respiratory events by type and stage: the events that the
-- dataset's indices count. Nights with many events weigh more.
SELECT e.type, CASE WHEN e.stage = 'REM' THEN 'REM' ELSE 'NREM' END AS state,
       count(*) AS events,
       median(e.duration_s) AS median_duration_s,
       avg(e.desaturation_percent) AS mean_desaturation_percent,
       100 * avg(e.arousal::INT) AS percent_with_arousal
FROM events e JOIN dataset USING (night_id)
WHERE included AND e.source = respiratory_from AND e.in_sleep AND e.type LIKE '%pnea'
  AND slewake IS DISTINCT FROM 1
GROUP BY ALL
ORDER BY ALL
