-- The length and desaturation of respiratory events by type and stage: the events that the
-- dataset's indices count. Nights with many events weigh more.
SELECT type, CASE WHEN stage = 'REM' THEN 'REM' ELSE 'NREM' END AS state,
       count(*) AS events,
       median(events.duration_s) AS median_duration_s,
       avg(desaturation_percent) AS mean_desaturation_percent,
       100 * avg(arousal::INT) AS percent_with_arousal
FROM events JOIN dataset USING (night_id)
WHERE included AND source = respiratory_from AND in_sleep AND type LIKE '%pnea'
  AND slewake IS DISTINCT FROM 1
GROUP BY ALL
ORDER BY ALL
