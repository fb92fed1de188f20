-- Delta power, ORP and spindles in clean NREM, by hour since the first epoch of sleep.
-- Each night is averaged first, so that all weigh the same.
WITH asleep AS (
    SELECT night_id, s.epoch, s.stage,
           (s.epoch - min(s.epoch) OVER (PARTITION BY night_id)) // 120 AS hour
    FROM stages s JOIN dataset USING (night_id)
    WHERE included AND s.scorer = primary_scorer AND s.stage <> 'W' AND slewake IS DISTINCT FROM 1
), by_night AS (
    SELECT night_id, hour, avg(delta_power_uv2) AS delta_uv2, avg(orp) AS orp,
           2 * avg(n_spindles) AS spindles_a_minute
    FROM asleep JOIN epochs USING (night_id, epoch)
    WHERE stage <> 'REM' AND NOT artifact
    GROUP BY ALL
)
SELECT hour, count(*) AS nights, median(delta_uv2) AS delta_uv2, median(orp) AS orp,
       median(spindles_a_minute) AS spindles_a_minute
FROM by_night
GROUP BY ALL
ORDER BY ALL
